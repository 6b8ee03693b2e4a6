"""Compile kernels with Numba where it is installed, and run the same source as Python where it is not."""

import hashlib
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

from smf_detector.linking.store import LinkedKernel, Store, fingerprint

F = TypeVar("F", bound=Callable[..., Any])

OPTIMISATION = 1  # of LLVM; higher levels unroll loops of three or six turns, to compile and run more slowly

_store: Store | None = None  # set where kernels are loaded without Numba
_parts: list[Callable[..., Any]] = []  # those that Numba has not been told of yet


@cache
def _numba() -> Any:
    try:
        import numba
    except ImportError:
        warnings.warn(
            "Numba is not installed, so the filter runs as plain Python and is far slower. "
            "Install it with: pip install numba",
            RuntimeWarning,
            stacklevel=4,
        )
        return None
    return numba


@cache
def cache_folder() -> Path:
    """Return the folder for compiled kernels, named after the source of all of them.

    Numba notices a change only in a kernel's own file, not in the kernels that it calls, so its default
    cache would keep running old maths after an edit or an upgrade. Kernels live in files named *kernels.py.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).resolve().parent.rglob("*kernels.py")):  # rglob follows no links
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    return Path(os.path.expanduser(root)) / "smf_detector" / digest.hexdigest()[:16]


def first_run_note() -> str:
    """Return a sentence that explains the wait if nothing has been compiled yet, and otherwise ""."""
    if find_spec("numba") is None or any(cache_folder().rglob("*.nbc")):
        return ""
    return "The first run compiles the filter, which takes about a minute."


def kernel(function: F) -> F:
    """Mark a function of arrays, numbers and tuples for compilation. Floating-point rules stay strict."""
    return cast(F, LinkedKernel(function, _store) if _store else _compile_here(function))


def kernel_part(function: F) -> F:
    """Mark a function that kernels may call, and that stays plain Python for any other caller.

    It needs no warm-up, and compiles faster than a kernel. It too must live in a file named *kernels.py.
    """
    _parts.append(function)
    if "numba" in sys.modules:
        _register_parts()
    return function


def _register_parts() -> None:
    while _parts and _numba():
        _numba().extending.register_jitable(error_model="numpy")(_parts.pop())


@cache
def _pipeline() -> Any:
    """Return Numba's compiler, set to our level of optimisation for our kernels alone."""
    config, standard = _numba().config, _numba().core.compiler.Compiler

    def compile_extra(compiler: Any, function: Any) -> Any:
        usual, config.OPT = config.OPT, type(config.OPT)(OPTIMISATION)
        try:
            return standard.compile_extra(compiler, function)
        finally:
            config.OPT = usual

    return type("Compiler", (standard,), {"compile_extra": compile_extra})


def _compile_here(function: Callable[..., Any]) -> Any:
    numba = _numba()
    if numba is None:
        return function
    _register_parts()
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())  # read once, by the decorator
    try:
        options = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _pipeline()}
        return numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual


def link_kernels() -> None:
    """Load the kernels that are imported from now on without Numba, as `smf_detector.linking` describes.

    That saves about 140 MB, and costs about a microsecond a call, so it is for live nodes.
    """
    global _store
    debugging = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
    if _store is None and sys.platform == "linux" and not debugging and find_spec("numba"):
        _store = Store(cache_folder() / f"linked-{fingerprint()}", _compile_here)


def kernel_form() -> str:
    """Return how this process runs its kernels, in words."""
    if _store and "numba" not in sys.modules:
        return "linked"
    if _numba() is None or _numba().config.DISABLE_JIT:
        return "plain Python"
    return f"Numba, since {_store.problem}" if _store and _store.problem else "Numba"


@contextmanager
def compile_lock() -> Iterator[None]:
    """Let one process compile while the others wait, and then load its cache."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # without a writable cache, each process has to compile anyway
                cache_folder().mkdir(parents=True, exist_ok=True)
                fcntl.flock(stack.enter_context(open(cache_folder() / "lock", "w")), fcntl.LOCK_EX)
        if _store:
            stack.enter_context(_store.warming_up())
        yield
