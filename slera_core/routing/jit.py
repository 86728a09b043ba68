"""The one place that configures numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from slera_core.files import cache_folder

F = TypeVar("F", bound=Callable[..., Any])


def _kernel_folder() -> Path:
    # numba notices a change to a function's own file, but not to the files it calls into.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    stamp = hashlib.sha256(sources + f"{numba.__version__}{__file__}".encode()).hexdigest()[:16]
    return cache_folder() / "kernels" / stamp


CACHE_FOLDER = _kernel_folder()


def compiled(function: F) -> F:
    """Compile on first use, keep the result in the user's cache, and let other threads run meanwhile."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = usual


def inlined(function: F) -> F:
    """For helpers in the innermost loops, where a call would count references to every array."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
