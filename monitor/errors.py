"""The error and the warning that users are meant to see, and how messages name a setting."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

# Not a context variable: a command's worker threads must spell as the command does.
_as_flags = False


class RiskmonError(Exception):
    """A problem that the user can mend. The message is one line: the cause, then the cure."""


class RiskmonWarning(UserWarning):
    """Part of the input was lost or may be misread, or a figure leaves something out."""


def setting(name: str, value: object = None) -> str:
    """A setting as the user would write it: `date_order='dmy'`, or `--date-order dmy`."""
    if not _as_flags:
        return f"{name}={'' if value is None else repr(value)}"
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, Mapping):
        value = ",".join(f"{key}={item}" for key, item in value.items())
    if value is None or value is True:
        return flag
    return f"{flag} {value!r}" if " " in str(value) else f"{flag} {value}"


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise RiskmonError(f"{name} cannot be {value!r}; choose {', '.join(map(str, choices))}")


@contextmanager
def settings_as_flags() -> Iterator[None]:
    """Make `setting` give flags while a command runs."""
    global _as_flags
    before, _as_flags = _as_flags, True
    try:
        yield
    finally:
        _as_flags = before
