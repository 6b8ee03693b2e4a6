"""Load one kernel's shared library. Of Numba, that needs only a few small extension modules."""

import ctypes
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

MANIFEST, MANIFEST_SIZE = "smf_manifest", "smf_manifest_size"
SLOT = "smf_address_of_"
"""With a helper's name, the variable through which a library calls it."""
UNPICKLE = "numba_unpickle"
NUMBER_TYPES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
NUMBER_TYPES += ["float32", "float64", "complex64", "complex128"]


class Manifest(NamedTuple):
    """What a library says about itself."""

    entry: str
    """The symbol of the function that Python calls."""
    helpers: list[str]
    constants: dict[str, list[Any]]
    """The Python objects, such as dtypes, that each function finds through a variable of that name."""


@cache
def _package_folder() -> Path:
    package = find_spec("numba")
    if package is None or package.origin is None:
        raise ImportError("Numba is not installed")
    return Path(package.origin).parent


@cache
def _extension(name: str) -> Any:
    folder = _package_folder().joinpath(*name.split(".")[1:-1])
    spec = PathFinder.find_spec(name, [str(folder)])
    if spec is None:
        raise ImportError(f"this Numba has no {name}")
    return sys.modules.get(name) or module_from_spec(spec)


@cache
def type_key() -> Callable[[Any], bytes]:
    """Return the C function with which Numba itself tells the types of arguments apart.

    Its module imports the package only to find a sibling, so an empty package stands in while it loads.
    """
    if "numba" in sys.modules:
        dispatcher = import_module("numba._dispatcher")
    else:
        package = ModuleType("numba")
        with suppress(ImportError):  # not every version has this sibling
            vars(package)["_devicearray"] = _extension("numba._devicearray")
        sys.modules["numba"] = package
        try:
            dispatcher = _extension("numba._dispatcher")
        finally:
            del sys.modules["numba"]
        # The keys use none of these, and Numba sets them again if it is imported later.
        dispatcher.typeof_init(type("Omitted", (), {}), dict.fromkeys(NUMBER_TYPES, 0))
    key: Callable[[Any], bytes] = dispatcher.compute_fingerprint
    return key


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
