"""The child process that compiles kernels with Numba, and links each into a shared library."""

import ctypes
import gc
import os
import pickle
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.environment import lookup_environment

from smf_detector.jit import OPTIMISATION
from smf_detector.linking.arguments import example
from smf_detector.linking.library import MANIFEST, MANIFEST_SIZE, SLOT, UNPICKLE, Manifest, helpers

COLLECTION_INTERVAL = 100_000  # new objects; Numba makes millions, and keeps most of them

# Each returned array has its class unpickled, so the last answer is remembered. The loader keeps it alive.
REMEMBERED = """
@last_pickle = internal global ptr null
@last_object = internal global ptr null
declare void @Py_IncRef(ptr)
"""
REMEMBERING = """
  %pickle = load ptr, ptr @last_pickle
  %same = icmp eq ptr %pickle, %a0
  br i1 %same, label %again, label %anew
again:
  %object = load ptr, ptr @last_object
  call void @Py_IncRef(ptr %object)
  ret ptr %object
anew:
  %result = {call}
  store ptr %a0, ptr @last_pickle
  store ptr %result, ptr @last_object
  ret ptr %result
"""


def serve() -> None:
    """Answer each request on standard input with "", or with the reason why it failed."""
    gc.set_threshold(COLLECTION_INTERVAL)
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # whatever else is printed
        while sys.stdin.buffer.peek():  # type: ignore[union-attr]
            try:
                link(*pickle.load(sys.stdin.buffer))
                problem = ""
            except Exception as error:
                problem = f"{type(error).__name__}: {error}"
            pickle.dump(problem, answers)
            answers.flush()


def link(module: str, name: str, described: tuple[Any, ...], path: Path) -> None:
    """Write the library of one kernel for arguments of these types.

    Numba has optimised the code already. It is only translated again, to be independent of its address.
    """
    kernel = getattr(import_module(module), name)
    types = tuple(numba.typeof(example(description)) for description in described)
    kernel.compile(types)
    compiled = kernel.overloads[types]
    if compiled.library.has_dynamic_globals:
        raise ValueError("it holds addresses of the process that compiled it")
    code = llvm.parse_bitcode(compiled.library._get_module_for_linking().as_bitcode())
    entry = compiled.fndesc.llvm_cpython_wrapper_name
    code.get_function(entry).linkage = "external"
    names = (variable.name for variable in code.global_variables)
    environments = {key: found for key in names if (found := lookup_environment(key)) is not None}
    own = {compiled.fndesc.env_name: compiled.environment}  # first, as `load` expects
    constants = {key: list(environment.consts) for key, environment in (own | environments).items()}
    needed = [f for f in code.functions if f.is_declaration and f.name in helpers()]
    manifest = pickle.dumps(Manifest(entry, [function.name for function in needed], constants))
    additions = [
        f'target triple = "{code.triple}"\ntarget datalayout = "{code.data_layout}"',
        f'@{MANIFEST} = constant [{len(manifest)} x i8] c"' + "".join(f"\\{b:02x}" for b in manifest) + '"',
        f"@{MANIFEST_SIZE} = constant i64 {len(manifest)}",
        REMEMBERED,
        *map(_through_slot, needed),
    ]
    code.link_in(llvm.parse_assembly("\n".join(additions)))
    triple, processor, features = compiled.library.codegen.magic_tuple()
    machine = llvm.Target.from_triple(triple).create_target_machine(
        processor, features, opt=OPTIMISATION, reloc="pic", codemodel="small"
    )
    _write_library(machine.emit_object(code), path)


def _through_slot(function: Any) -> str:
    """Return a definition of a helper that calls an address which the loader fills in."""
    kind, name = function.global_value_type, function.name
    result, *parameters = map(str, kind.elements)
    if kind.is_function_vararg or (name == UNPICKLE and len(parameters) != 3):
        raise ValueError(f"this Numba calls {name} in an unknown way")
    arguments = ", ".join(f"{parameter} %a{index}" for index, parameter in enumerate(parameters))
    call = f"tail call {result} %helper({arguments})"
    body = f"{call}\nret void" if result == "void" else f"%result = {call}\nret {result} %result"
    if name == UNPICKLE:
        body = REMEMBERING.format(call=call)
    return (
        f"@{SLOT}{name} = global ptr null\n"
        f"define {result} @{name}({arguments}) {{\n%helper = load ptr, ptr @{SLOT}{name}\n{body}\n}}"
    )


def _write_library(code: bytes, path: Path) -> None:
    """The library appears whole, and only once every symbol in it has been found."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        source, library = Path(folder, "kernel.o"), Path(folder, path.name)
        source.write_bytes(code)
        command = ["cc", "-shared", "-Wl,-Bsymbolic", "-o", str(library), str(source), "-lm"]
        linked = subprocess.run(command, capture_output=True, text=True, check=False)
        if linked.returncode:
            raise OSError(f"cc failed: {linked.stderr.strip()}")
        ctypes.CDLL(str(library))
        with library.open("rb") as file:
            os.fsync(file.fileno())  # a robot is often switched off at the battery
        library.replace(path)
