"""Compile kernels with Numba where it is installed, and run the same source as Python where it is not."""

import hashlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

try:
    import numba
except ImportError:
    numba = None
    warnings.warn(
        "Numba is not installed, so the filter runs as plain Python and is far slower. "
        "Install it with: pip install numba",
        RuntimeWarning,
        stacklevel=2,
    )


@cache
def cache_folder() -> Path:
    """Return the folder for compiled kernels, named after the source of all of them.

    Numba notices a change only in a kernel's own file, not in the kernels that it calls, so its default
    cache would keep running old maths after an edit or an upgrade. Kernels live in files named *kernels.py.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*kernels.py")):
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root)) / "smf_detector" / digest.hexdigest()[:16]


def kernel(function: F) -> F:
    """Mark a function of arrays and numbers for compilation. Floating-point rules stay strict."""
    if numba is None:
        return function
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())  # read once, by the decorator
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = usual


@contextmanager
def compile_lock() -> Iterator[None]:
    """Let one process compile while the others wait, and then load its cache."""
    with ExitStack() as stack:
        if numba is not None and sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # without a writable cache, each process has to compile anyway
                cache_folder().mkdir(parents=True, exist_ok=True)
                fcntl.flock(stack.enter_context(open(cache_folder() / "lock", "w")), fcntl.LOCK_EX)
        yield
