"""The decorators that compile hot loops, and where the machine code is cached."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use. The function releases the GIL, so the event loop runs beside it."""
    return _compile(function, fastmath=False)


def vectorised(function: Function) -> Function:
    """As `compiled`, but sums and products may be regrouped so that they run in SIMD lanes.

    A loop that sums must write no array: it would drop to one lane whenever its arrays happened to
    lie close in memory, and its last digits would then differ from run to run.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def _cache_folder() -> str:
    # Numba checks only a function's own file for changes, and would go on running a stale copy
    # of a function or a constant in another. A folder named after all of them cannot go stale.
    digest = hashlib.sha256()
    package = Path(__file__).parents[1]
    for path in sorted([*package.glob("risk/**/*.py"), *package.glob("engine/**/*.py")]):
        source = path.read_bytes()
        if b"@compiled" in source or path.is_relative_to(package / "risk"):
            digest.update(source)
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(numba.config.CACHE_DIR or caches, "riskmon", digest.hexdigest()[:16]))


_CACHE_FOLDER = _cache_folder()


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder
