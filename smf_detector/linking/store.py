"""Find each kernel's library in the cache, and have it made if it is missing."""

import hashlib
import inspect
import os
import pickle
import re
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, update_wrapper
from importlib.metadata import version
from pathlib import Path
from typing import Any

from smf_detector.linking.arguments import describe
from smf_detector.linking.library import load, type_key

Function = Callable[..., Any]
_CHILD = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from smf_detector.linking.linker import serve; serve()"
)


def fingerprint() -> str:
    """Return a name for all but the kernels' source that the machine code depends on.

    That includes the processor, since a cache may be copied to another robot with the rest of its disk.
    """
    processor = re.findall(r"(?m)^(?:flags|Features|CPU part|isa)\s*:.*", Path("/proc/cpuinfo").read_text())
    settings = [pair for pair in os.environ.items() if re.match("NUMBA_(?!CACHE_DIR|DISABLE_JIT)", pair[0])]
    versions = [sys.implementation.cache_tag, *map(version, ("numba", "llvmlite", "numpy"))]
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return _digest((sorted(set(processor)), sorted(settings), versions, sources))


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class Store:
    """The libraries in one folder.

    Args:
        folder: It must be named after the kernels' source and the `fingerprint`.
        compile_here: Returns Numba's own form of a kernel, for one that cannot be linked.
    """

    def __init__(self, folder: Path, compile_here: Callable[[Function], Any]) -> None:
        self._folder, self.compile_here = folder, compile_here
        self._child: subprocess.Popen[bytes] | None = None
        self._in_batch = self._warmed_up = False
        self.problem = ""
        """Why this process had to import Numba after all, if it did."""
        self.key: Callable[[Any], Any] = describe
        """Returns a key for the types of a call's arguments, since the machine code checks none."""
        try:
            self.key = type_key()
        except (ImportError, AttributeError, KeyError) as error:
            advice = (
                f"this Numba's check of types cannot be used, so each call of a kernel is slower: {error}"
            )
            warnings.warn(advice, RuntimeWarning, stacklevel=3)

    @contextmanager
    def warming_up(self) -> Iterator[None]:
        """Expect kernels to be missing within this block, and warn of any that is missing after it."""
        with self._batch():
            yield
        self._warmed_up = True

    @contextmanager
    def _batch(self) -> Iterator[None]:
        """Keep one child for all the kernels that are missing. It takes a second to start."""
        before, self._in_batch = self._in_batch, True
        try:
            yield
        finally:
            self._in_batch = before
            if self._child and not before:
                child, self._child = self._child, None
                with suppress(BrokenPipeError):
                    child.communicate()

    def find(self, function: Function, arguments: tuple[Any, ...]) -> Function | None:
        """Return the machine code for these arguments. Warn once, and return None, if there can be none."""
        try:
            request = (function.__module__, function.__name__, tuple(map(describe, arguments)))
            path = self._folder / f"{function.__name__}-{_digest(request)}.so"
            with suppress(OSError):  # it is missing or damaged
                return load(path, function)
            if self.problem:
                return None
            if self._warmed_up and not self._in_batch:
                delay = f"the warm-up missed {function.__name__}, so this run stalls to compile it"
                warnings.warn(delay, RuntimeWarning, stacklevel=3)
            with self._batch():
                self._ask_child((*request, path))
            return load(path, function)
        except (OSError, TypeError, ImportError, EOFError, pickle.PickleError) as error:
            if not self.problem:
                self.problem = f"{function.__name__} could not be linked: {error}"
                advice = f"{self.problem}. This process imports Numba instead, which takes about 140 MB more."
                warnings.warn(advice, RuntimeWarning, stacklevel=4)
            return None

    def _ask_child(self, request: tuple[Any, ...]) -> None:
        if not shutil.which("cc"):
            raise OSError("there is no `cc` to link with; install gcc")
        sent = pickle.dumps(request)
        if self._child is None:
            pipe, sent = subprocess.PIPE, pickle.dumps(sys.path) + sent
            self._child = subprocess.Popen([sys.executable, "-c", _CHILD], stdin=pipe, stdout=pipe)
        assert self._child.stdin is not None
        assert self._child.stdout is not None
        self._child.stdin.write(sent)
        self._child.stdin.flush()
        if problem := pickle.load(self._child.stdout):
            raise OSError(problem)


class LinkedKernel:
    """Calls the machine code that fits its arguments."""

    def __init__(self, function: Function, store: Store) -> None:
        self.py_func, self._store, self._count = function, store, function.__code__.co_argcount
        self._key = store.key
        self._known: dict[Any, Function] = {}
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self._count:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        try:
            key = self._key(arguments)
        except (NotImplementedError, TypeError, ValueError):
            # Nothing can tell these types from others, so no code may be remembered for them.
            return (self._store.find(self.py_func, arguments) or self._compiled_here)(*arguments)
        code = self._known.get(key)
        if code is None:
            code = self._known[key] = self._store.find(self.py_func, arguments) or self._compiled_here
        return code(*arguments)

    @cached_property
    def _compiled_here(self) -> Any:
        return self._store.compile_here(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it compiles, in this process, a kernel that calls this one."""
        return self._compiled_here._numba_type_
