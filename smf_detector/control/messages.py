"""What leaders and controllers put out."""

from typing import Literal, NamedTuple

from smf_detector.arrays import Array
from smf_detector.control.leader.report_kernels import LeaderReport as LeaderReport
from smf_detector.sets.ellipsoid import Ellipsoid

StopReason = Literal[
    "no_estimate", "stale_estimate", "uncertain_estimate", "cut_off", "infeasible", "interlock", "on_its_own"
]


class Broadcast(NamedTuple):
    """What a robot or the leader tells those that hear it in one cycle."""

    stamp: float
    estimate: Ellipsoid
    """For the receiver's `Detector.receive`."""
    report: LeaderReport | None
    """For the receiver's `Controller.hear`."""


class Decision(NamedTuple):
    """The outcome of one control cycle."""

    command: Array | None
    """What to send, in the model's `input_names`, and to give to `Detector.intend`. Watermark, offset
    cancelling and limits are already in it. None means "send nothing": the robot is a piloted leader, or
    takes position set-points and has no estimate yet."""
    leader_set: Ellipsoid | None
    """U: holds the robot's state minus its slot's, one period from now. A heading stays absolute.
    None until there is both an estimate and a leader report, and for the leading robot."""
    stop: StopReason | None
    """Why the robot is not following the formation."""
    relay: LeaderReport | None
    """To send to the robots that hear this one. A robot that relays nothing is not followed."""
    faults: tuple[tuple[str, str | None], ...] = ()
    """The (kind, source) of each input fault met in this cycle, such as a refused report."""
