"""Every option is a flag, a RISKMON_* variable and a key in a TOML file, in that order."""

import copy
import dataclasses
import functools
import inspect
import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer
from typer.models import OptionInfo

from monitor.errors import RiskmonError, settings_as_flags

Result = TypeVar("Result")

# One file serves all commands, so a key is unknown only if no command takes it.
_known_keys: set[str] = set()


def configurable(command: Callable[..., Result]) -> Callable[..., Result]:
    """Give a Typer command its variables and `--config`, and spread its option groups.

    A parameter whose type is a dataclass is a group: each field becomes an option.
    """
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)
    parameter_names = {_key(parameter): parameter.name for parameter in parameters}

    def load_config(context: typer.Context, path: Path | None) -> None:
        if path is not None:
            context.default_map = {
                parameter_names[key]: value
                for key, value in _read_config(path).items()
                if key in parameter_names
            }

    config = typer.Option(
        help="A TOML file of settings.",
        envvar="RISKMON_CONFIG",
        show_envvar=False,
        callback=load_config,
        is_eager=True,
    )

    @functools.wraps(command)
    def wrapper(config: Path | None, **values: Any) -> Result:
        built = {
            name: group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        with settings_as_flags():
            return command(**built, **values)

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [_with_variable(parameter).replace(kind=keyword) for parameter in parameters]
    parameters.append(
        inspect.Parameter(
            "config", keyword, default=None, annotation=Annotated[Path | None, config]
        )
    )
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def split_list(text: str) -> list[str]:
    """The items of a comma-separated option."""
    return [item.strip() for item in text.split(",") if item.strip()]


def split_pairs(text: str, flag: str, example: str) -> dict[str, str]:
    """The items of a `KEY=VALUE,...` option. A key may itself hold `=`, as `ES=F` does."""
    pairs = [item.rpartition("=") for item in split_list(text)]
    for key, _, value in pairs:
        if not key or not value:
            raise RiskmonError(f"{flag} takes pairs such as {example}, not {key or value!r}")
    return {key.strip(): value.strip() for key, _, value in pairs}


def _key(parameter: inspect.Parameter) -> str | None:
    """The option's name as a TOML key; None for a positional argument."""
    info = get_args(parameter.annotation)[1]
    if not isinstance(info, OptionInfo):
        return None
    if isinstance(info.envvar, str):  # it has a name of its own, to share no key with its namesake
        return info.envvar.removeprefix("RISKMON_").lower()
    # Inside Annotated, Typer keeps an option's first spelling in `default`.
    flag = info.default if isinstance(info.default, str) else parameter.name
    return flag.split("/")[0].removeprefix("--").replace("-", "_")


def _with_variable(parameter: inspect.Parameter) -> inspect.Parameter:
    if (key := _key(parameter)) is None:
        return parameter
    _known_keys.add(key)
    kind, info = get_args(parameter.annotation)
    info = copy.copy(info)
    info.envvar, info.show_envvar = f"RISKMON_{key.upper()}", False
    if kind is bool:
        info.metavar = ""  # Typer would show <bool>, as if the flag took a value
    return parameter.replace(annotation=Annotated[kind, info])


def _read_config(path: Path) -> dict[str, str]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise RiskmonError(f"cannot read {path}: {error.strerror}; check --config") from None
    except UnicodeDecodeError:
        raise RiskmonError(f"{path} is not UTF-8; save it as UTF-8, as TOML requires") from None
    except tomllib.TOMLDecodeError as error:
        raise RiskmonError(f"{path} is not valid TOML: {error}") from None
    settings = {key.replace("-", "_"): _as_flag_text(value) for key, value in document.items()}
    if unknown := sorted(settings.keys() - _known_keys):
        raise RiskmonError(
            f"{path} has an unknown setting {unknown[0]!r}; keys are the flags' names"
        )
    return settings


def _as_flag_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    if isinstance(value, dict) and any(isinstance(item, dict) for item in value.values()):
        return json.dumps(value, default=str)
    if isinstance(value, dict):
        return ",".join(f"{key}={item}" for key, item in value.items())
    return str(value)
