"""What a node has loaded by the time that it is active."""

import subprocess
import sys

import pytest
from ros.fleets import write_scenario

from smf_detector.ros.launching.description import host_arguments, real_robots

LIST_MODULES = """
import sys
del sys.path[0]
from smf_detector.ros.runtime import host
host._spin = lambda nodes: print(*sys.modules)
sys.exit(host.main(sys.argv[1:]))
"""


@pytest.mark.parametrize(("kind", "expected"), [("detector", set()), ("controller", {"scipy", "osqp"})])
def test_a_node_loads_what_it_needs_in_flight_and_no_other_large_library(
    tmp_path, environment, kind, expected
):
    process = next(p for p in real_robots(write_scenario(tmp_path), ["uav1"]) if p[0].kind == kind)
    command = [sys.executable, "-c", LIST_MODULES, *host_arguments(process)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert (
        set(done.stdout.split()) & {"numba", "llvmlite", "scipy", "osqp", "cvxpy", "matplotlib"} == expected
    )
