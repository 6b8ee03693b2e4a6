"""Load one kernel's shared library. Of Numba, that needs only three small extension modules."""

import ctypes
import pickle
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

MANIFEST, MANIFEST_SIZE = "smf_manifest", "smf_manifest_size"
SLOT = "smf_address_of_"
"""With a helper's name, the variable through which a library calls it."""
UNPICKLE = "numba_unpickle"


class Manifest(NamedTuple):
    """What a library says about itself."""

    entry: str
    """The symbol of the function that Python calls."""
    helpers: list[str]
    constants: dict[str, list[Any]]
    """The Python objects, such as dtypes, that each function finds through a variable of that name."""


@cache
def _extension(name: str) -> Any:
    package = find_spec("numba")
    if package is None or package.origin is None:
        raise ImportError("Numba is not installed")
    folder = Path(package.origin).parent.joinpath(*name.split(".")[1:-1])
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None:
        raise ImportError(f"this Numba has no {name}")
    return sys.modules.get(name) or module_from_spec(spec)


@cache
def _unpickle(address: int, size: int, _: int) -> Any:
    """Return a class that a library holds as a constant. Numba's own helper would import the package."""
    return pickle.loads(ctypes.string_at(address, size))


_UNPICKLER = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(_unpickle)


@cache
def helpers() -> dict[str, int]:
    """Return the address of each C function that Numba gives its compiled code, by its name there."""
    runtime = _extension("numba.core.runtime._nrt_python")
    runtime.memsys_use_cpython_allocator()  # as the package does, should it be imported later
    found = {name if name[0] == "_" else f"NRT_{name}": at for name, at in runtime.c_helpers.items()}
    for module in ("numba._helperlib", "numba._dynfunc"):
        found |= {f"numba_{name}": at for name, at in _extension(module).c_helpers.items()}
    return found | {UNPICKLE: ctypes.cast(_UNPICKLER, ctypes.c_void_p).value or 0}


_loaded: dict[Path, Callable[..., Any]] = {}  # a library's variables point into these for good


def load(path: Path, function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the compiled form of `function` in a library that `linker.link` made."""
    if path in _loaded:
        return _loaded[path]
    library, functions = ctypes.CDLL(str(path)), _extension("numba._dynfunc")
    size = ctypes.c_int64.in_dll(library, MANIFEST_SIZE).value
    manifest: Manifest = pickle.loads((ctypes.c_char * size).in_dll(library, MANIFEST).raw)
    for name in manifest.helpers:
        ctypes.c_void_p.in_dll(library, SLOT + name).value = helpers()[name]
    environments = []
    for name, constants in manifest.constants.items():
        environments.append(functions.Environment(function.__globals__))
        environments[-1].consts.extend(constants)
        ctypes.c_void_p.in_dll(library, name).value = id(environments[-1])
    entry, module = ctypes.cast(library[manifest.entry], ctypes.c_void_p), sys.modules[function.__module__]
    _loaded[path] = functions.make_function(
        module, function.__name__, "", entry.value, environments[0], (library, environments)
    )
    return _loaded[path]
