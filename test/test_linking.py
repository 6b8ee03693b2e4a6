"""Kernels that are loaded without Numba: the same numbers, and no quiet fall back."""

import os
import shutil
import subprocess
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest

from smf_detector.arrays import BLOCK_FIELDS
from smf_detector.linking.arguments import describe, example
from smf_detector.linking.library import type_key

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc"
)

Pair = namedtuple("Pair", "first second")
SQUARE, RECORDS = np.zeros((3, 3)), np.zeros(2, BLOCK_FIELDS)
VALUES = [1.0, np.float64(1), np.float32(1), 1, np.int32(1), True, np.True_, None, (), (1.0, 2.0), (1.0, 2)]
VALUES += [SQUARE, SQUARE.T, SQUARE[::2], SQUARE[:1], SQUARE[0], SQUARE[:, 0], SQUARE.astype(int)]
VALUES += [np.frombuffer(bytes(8)), RECORDS, RECORDS[0], Pair(1.0, 2.0), Pair(SQUARE, (1,)), (SQUARE.T, 1)]

SAMPLE_KERNELS = """
from typing import NamedTuple
import numpy as np
from smf_detector.jit import kernel

class Found(NamedTuple):
    total: float
    scaled: np.ndarray

@kernel
def inner(values, factor):
    if factor < 0:
        raise ValueError("a negative factor")
    return values * factor

@kernel
def outer(values, factor=2):
    return Found(inner(values, factor).sum(), inner(values, factor))
"""

FLIGHTS = """
import hashlib, sys
from smf_detector import jit
if sys.argv[1:]:
    jit.link_kernels()
import smf_detector as smf
digest = hashlib.sha256()
for name in ("uav_spoof", "uav_gnss"):
    scenario = smf.load_scenario(name).replace(duration=16.0)
    with jit.compile_lock():
        summary = smf.simulate(scenario)
    assert summary.alarms
    digest.update(repr(summary).encode())
print(jit.kernel_form(), digest.hexdigest())
"""

WARMED_UP = """
import sys
import smf_detector as smf
from smf_detector.control.factory import warm_up_controllers
def compiled():
    modules = [m for name, m in sys.modules.items() if ".control." in name or "steering" in name]
    return {k: len(k.signatures) for m in modules for k in vars(m).values() if hasattr(k, "py_func")}
for name in sys.argv[1:]:
    scenario = smf.load_scenario(name).replace(duration=1.0)
    warm_up_controllers(scenario)
    before = compiled()
    smf.simulate(scenario)
    assert compiled() == before and max(before.values()) == 1, (name, before, compiled())
"""


def run(program, *arguments, **variables):
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables, check=False)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def sample(tmp_path):
    """Return a function that runs some lines, with the sample kernels linked into a cache of their own."""
    (tmp_path / "sample_kernels.py").write_text(SAMPLE_KERNELS)
    start = (
        f"import sys; sys.path.append({str(tmp_path)!r}); import numpy as np; from smf_detector import jit\n"
        "jit.link_kernels(); from sample_kernels import *\n"
    )
    end = "\nprint(jit.kernel_form())"
    return lambda lines, **variables: run(start + lines + end, NUMBA_CACHE_DIR=str(tmp_path), **variables)


def test_arguments_share_machine_code_only_if_numba_gives_them_one_type():
    for value in VALUES:
        assert numba.typeof(example(describe(value))) == numba.typeof(value)
        for other in VALUES:
            assert (describe(value) == describe(other)) == (numba.typeof(value) == numba.typeof(other))
            assert type_key()((value,)) != type_key()((other,)) or describe(value) == describe(other)


def test_attacked_fleets_give_the_same_numbers_to_the_last_bit_and_never_import_numba():
    usual, linked = run(FLIGHTS), run(FLIGHTS, "linked")
    assert linked.stderr == ""
    assert usual.stdout.split()[0] == "Numba"
    assert linked.stdout.split() == ["linked", usual.stdout.split()[1]]


def test_results_and_exceptions_come_back_and_nothing_leaks_and_the_cache_needs_no_linker(sample):
    lines = """
values = np.arange(6.0)
with jit.compile_lock():
    assert outer(values).total == 30.0 and outer(values[::2], factor=3).scaled.tolist() == [0, 6, 12]
counts = lambda: [sys.getrefcount(thing) for thing in (values, Found, values.dtype)]
for _ in range(2):  # the first round fills Python's own free lists
    before, blocks = counts(), sys.getallocatedblocks()
    assert all(outer(values).total == 30.0 for _ in range(10_000))
assert counts() == before and sys.getallocatedblocks() < blocks + 100
try:
    outer(values, -1)
except ValueError as error:
    print(error)
"""
    for variables in ({}, {"PATH": ""}):
        done = sample(lines, **variables)
        assert (done.stdout, done.stderr) == ("a negative factor\nlinked\n", "")


def test_a_kernel_that_the_warm_up_missed_is_named(sample):
    done = sample("with jit.compile_lock(): pass\ninner(np.ones(1), 2)")
    assert "the warm-up missed inner" in done.stderr
    assert done.stdout == "linked\n"


def test_without_a_linker_numba_takes_over_and_says_why_once(sample):
    done = sample("assert outer(np.ones(2)).total == 4.0 and inner(np.ones(1), 0.5) == 0.5", PATH="")
    assert done.stdout.startswith("Numba, since outer could not be linked: there is no `cc`")
    assert done.stderr.count("imports Numba instead") == 1


def test_an_argument_that_no_linked_kernel_takes_goes_to_numba(sample):
    lines = "with jit.compile_lock(): assert inner(np.ones(1), 2) == 2\nassert inner('ab', 2) == 'abab'"
    assert sample(lines).stdout.startswith("Numba, since inner could not be linked")


def test_disabling_the_compiler_still_gives_plain_python(sample):
    done = sample("assert type(outer) is type(lambda: 0)", NUMBA_DISABLE_JIT="1")
    assert done.stdout == "plain Python\n"


def test_smf_compile_leaves_a_node_nothing_to_compile():
    done = run("from smf_detector.cli.main import main; main(['compile', 'uav_spoof', 'turtlebot3'])")
    assert done.stdout.endswith("as: linked.\n")
    node = "from smf_detector import jit; jit.link_kernels(); import smf_detector as smf; "
    node += "smf.warm_up(smf.load_robot('turtlebot3')); print(jit.kernel_form())"
    assert run(node, PATH="").stdout == "linked\n"


def test_a_controller_that_has_warmed_up_compiles_nothing_in_flight():
    """It runs on Numba's own forms, which list their signatures. A new process has none yet."""
    run(WARMED_UP, "uav_link", "ground_spoof", "mecanum_spoof", "car_spoof")
