"""One statement about the size of attack that is caught."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from smf_detector.vehicles.allowances import Reader

NEARLY = 1.02  # a size this close to the smallest is worth a shorter deadline
WALK_OFF = "walk_off"


def forgeable(readers: Sequence[Reader]) -> Reader | None:
    """Return the velocity that comes in one message with the position, if nothing else reads either."""
    motion = [reader for reader in readers if reader.quantity in ("position", "velocity")]
    speeds = [reader for reader in motion if reader.quantity == "velocity"]
    together = len(motion) == 2 and len(speeds) == 1 and motion[0].message == motion[1].message
    return speeds[0] if together else None


@dataclass(frozen=True)
class BlindSpot:
    """An attack larger than `size` raises an alarm within `within` seconds. A smaller one may never."""

    channel: str
    """A sensor's quantity such as `position` or `gps.velocity`, an input of the model, or `link`."""
    attack: str
    """`step`, `drift` (size per second), `offset` (hidden, on a command that stays within its limits), or
    `walk_off`: a drift of a velocity, with the position of the same sensor forged to agree."""
    size: float
    within: float
    """Seconds from the onset to the stamp of the alarm. 0 means the first reading that lies."""
    certain: bool = True
    """True for a bound that holds under any noise within the robot file's bounds. False for an estimate."""
    condition: str = ""
    """The motion that it holds in. It is empty for any commands within the limits, `steady` for a command
    that has not changed for one look-back, and `full_speed` for such a command at the top speed."""
    up_to: float = math.inf
    """The size from which an attack on an angle can look like whole turns, and pass again."""
    unbelieved: bool = False
    """It holds only if the autopilot does not fly on the lying sensor. One that does makes the lie obey."""
