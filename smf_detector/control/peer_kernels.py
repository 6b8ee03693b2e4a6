"""The record that a controller keeps of each other robot. The law and the safety filter both read it."""

import numpy as np

from smf_detector.arrays import Record
from smf_detector.control.steering.body_kernels import BODY
from smf_detector.control.steering.braking_kernels import Brakes, Stopping, stopping_from
from smf_detector.control.vector_kernels import VECTOR
from smf_detector.jit import kernel_part

ON_STATION = 0.4  # m; a robot that is nearer than this to its slot counts as being there
UNFOLLOWED, FOLLOWED, FLAGGED = range(3)  # a peer's standing in one cycle

KIND = np.dtype(
    [
        ("states", np.int64),
        # From its `Steering`:
        ("axes", np.int64),
        ("look_ahead", float),
        ("max_speed", float),
        ("drift", float),
        ("brakes", float, len(Brakes._fields)),
        # From its `Reach`:
        ("top_speed", float),
        ("top_acceleration", float),
        # From the settings:
        ("max_radius", float),  # m; with a wider set it holds
        ("patience", float),  # s without news, after which it counts as silent
        ("longest_run", float),  # s for which it can then fly on
    ],
    align=True,
)
TRACK = np.dtype(
    [
        ("known", bool),  # whether it has made a claim yet
        ("stamp", float),
        ("claim", BODY),  # the latest
        ("reached", BODY),  # the part of that which pushes
        ("jumped", bool),
        ("jumps", VECTOR),  # the sum of the jumps in its claims, until they cancel
        ("course", VECTOR),
        ("spread", float),  # m/s at which the truth can move within the set, as far as its claims have shown
    ],
    align=True,
)
SILENCE = np.dtype(
    [
        ("stamp", float),  # of the last claim that was noted
        ("heard", float),  # when that was
        ("velocity", VECTOR),  # of the fleet then
        ("acceleration", VECTOR),  # of the fleet then
    ],
    align=True,
)
PEER = np.dtype(
    [
        ("kind", KIND),
        ("slot", VECTOR),
        ("leads", bool),
        ("link_weight", float),  # zero off the graph
        ("avoided", bool),  # false for a virtual leader, and in a fleet that avoids nothing
        ("side", float),  # +1 or −1, and the opposite for the other; it parts two whose estimates coincide
        ("track", TRACK),
        ("silence", SILENCE),
        # The rest is written anew in each cycle.
        ("standing", np.int64),
        ("vetted", BODY),  # the detector's estimate of a peer that is followed
        ("vetted_stamp", float),
        ("offset", VECTOR),  # where it says that this robot should be: (p_j − d_j) − (p_i − d_i)
        ("weight", float),  # of that opinion; zero if it has none
        ("straying", float),  # how far from its slot it may soon be; zero if it cannot give way
        ("excused", bool),  # it must give way to this robot, and is not avoided
    ],
    align=True,
)


@kernel_part
def stopping_of(kind: Record, speed: float) -> Stopping:
    """Return how far a robot of this kind can run on from this speed."""
    brakes = kind["brakes"]
    return stopping_from(Brakes(brakes[0], brakes[1], brakes[2], brakes[3], brakes[4]), speed)
