"""Choose a solver by name."""

from smf_detector.filtering.fast import FastSolver
from smf_detector.filtering.solver import Solver


def build_solver(name: str) -> Solver:
    """Return the solver that `detector.solver` names."""
    if name == "sdp":
        from smf_detector.filtering.sdp import SdpSolver  # CVXPY is slow to import and large

        return SdpSolver()
    return FastSolver()
