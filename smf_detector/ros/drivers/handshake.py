"""The steps from the ground into the formation and back, for any autopilot. Needs no ROS."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import ClassVar, Literal

from smf_detector.config.driver import DriverConfig
from smf_detector.control.vectors import ZERO, Vec
from smf_detector.intake.codecs.autopilots import DISARMED, FAILSAFE, ON_GROUND, OTHER_MODE

Phase = Literal[
    "no_status", "no_estimate", "on_ground", "starting", "taking_off", "climbing", "following", "stopping",
    "landing", "piloted",
]  # fmt: skip
STEERED: tuple[Phase, ...] = ("climbing", "following", "stopping", "no_estimate")
"""The phases in which the vehicle flies on our commands."""

STREAM_FIRST = 1.0  # s of commands before PX4 is asked for its offboard mode, as its manual prescribes
RETRY = 1.0  # s between two requests; one can be lost, and the status that answers it can be this slow
PATIENCE = 10.0  # s after which a step is given up, so that no call arms a vehicle long after it was made
QUIET = 0.15  # s for the last command to pass the gate; a later one would cancel a Crazyflie's own manoeuvre
CLIMB_LEAD = 0.5  # m by which the goal of a climb may be above the vehicle, which is slow to leave the ground
HIGH_ENOUGH = 0.8  # of the take-off height; the last part of a climb is slow


class Autopilot(ABC):
    """The requests that one kind of autopilot understands. None waits: the status shows what came of it."""

    has_modes: ClassVar[bool] = True
    """Without modes, the vehicle obeys whoever sends it commands, and falls when nobody does."""
    needs_stream: ClassVar[bool] = False
    """It enters our mode only while commands stream, and takes off on them. Otherwise it climbs by itself."""

    def problem(self) -> str:
        """Return why requests cannot reach the autopilot, or ""."""
        return ""

    def enter_mode(self) -> None:  # noqa: B027
        """Ask for the mode in which it obeys our commands."""

    def take_off(self, start: Vec, height: float, duration: float) -> None:  # noqa: B027
        """Ask it to climb by `height` from the point `start` of the fleet's frame."""

    @abstractmethod
    def arm(self) -> None:
        """Ask it to start the motors."""

    @abstractmethod
    def hover(self) -> None:
        """Ask it to stay where it is without our commands."""

    @abstractmethod
    def land(self, position: Vec) -> None:
        """Ask it to land by itself from this point."""


class Handshake:
    """One vehicle's phase of flight.

    A request goes to the autopilot only for up to PATIENCE after an operator's call. So a pilot or a failsafe
    that takes the vehicle keeps it, and nothing arms by itself. The one exception is that a vehicle without
    modes is landed when we can no longer steer it.

    The operator's methods return why they refuse, or "".
    """

    def __init__(self, autopilot: Autopilot, driver: DriverConfig) -> None:
        self._autopilot, self._height, self._speed = autopilot, driver.takeoff_height, driver.takeoff_speed
        self.phase: Phase = "no_status"
        self.failure = ""
        """Why the last call came to nothing."""
        self.goal: Vec | None = None
        """Where to steer while climbing."""
        self._now = self._since = self._asked = -math.inf
        self._request: Callable[[], None] | None = None
        self._position = self._start = ZERO
        self._after_stop: Phase = "piloted"
        self._had_mode = self._joining = self._flying = False

    @property
    def unfinished_landing(self) -> Vec | None:
        """Where the vehicle is, if it is yet to be asked to land or to hover."""
        return self._position if self._request else None

    def take_off(self) -> str:
        """Change mode, arm, climb, and join the formation."""
        refusal = self._refusal("on_ground")
        if not refusal:
            self._enter("starting")
            self._had_mode = False
        return refusal

    def join(self) -> str:
        """Take a flying vehicle back into the formation."""
        refusal = self._refusal("piloted", "landing")
        if not refusal:
            self._enter("piloted" if self._autopilot.has_modes else "following")
            self._joining = self._autopilot.has_modes
        return refusal

    def release(self) -> str:
        """Leave the vehicle hovering, for a pilot."""
        return self._refusal("taking_off", "climbing", "following") or self._hand_over("piloted")

    def land(self) -> str:
        """Land where it is. This also calls off a take-off."""
        if self.phase == "starting":
            self._enter("on_ground")
            return ""
        if not self._flying and self.phase not in ("taking_off", "climbing"):
            return "it is not flying"
        return self._autopilot.problem() or self._hand_over("landing")

    def update(self, now: float, reasons: Collection[str] | None, position: Vec | None) -> None:
        """Move on, once a cycle.

        Args:
            now: The time in s.
            reasons: All that the vehicle's status has against obeying, or None if there is no recent status.
            position: The centre of the estimate, or None if there is no recent one.
        """
        if now < self._now:  # the clock has been set back
            self._since, self._asked = self._since + now - self._now, self._asked + now - self._now
        self._now, self._position = now, position or self._position
        if reasons is not None:
            self._flying = DISARMED not in reasons and ON_GROUND not in reasons
        ours = reasons is not None and OTHER_MODE not in reasons and FAILSAFE not in reasons
        if self._request:
            self._leave(self._request, ours or reasons is None)
        elif reasons is None or position is None:
            self._go_blind("no_status" if reasons is None else "no_estimate")
        elif self.phase == "starting":
            self._prepare(DISARMED not in reasons, ours)
        elif self.phase in ("taking_off", "climbing") and ours and DISARMED not in reasons:
            self._climb()
        elif not self._flying:
            self._settle("on_ground")
        elif self._autopilot.has_modes:
            self._follow_mode(ours)
        elif self.phase not in ("following", "landing"):
            self._settle("piloted")

    def _refusal(self, *allowed: Phase) -> str:
        if self.phase not in allowed:
            return f"its phase is {self.phase}, and must be {' or '.join(allowed)}"
        return self._autopilot.problem()

    def _enter(self, phase: Phase, failure: str = "") -> None:
        self.phase, self.failure, self._since, self._asked = phase, failure, self._now, -math.inf
        self.goal, self._request, self._joining = None, None, False

    def _settle(self, phase: Phase) -> None:
        """Enter a phase that the status dictates."""
        if phase != self.phase:
            cut_short = self.phase in ("starting", "taking_off", "climbing")
            self._enter(phase, "the take-off was interrupted" if cut_short else "")

    def _ask(self, request: Callable[[], None]) -> None:
        if self._now - self._asked >= RETRY:
            self._asked = self._now
            request()

    def _hand_over(self, phase: Phase) -> str:
        autopilot, self._after_stop = self._autopilot, phase
        self._enter("stopping" if autopilot.has_modes and self.phase != "taking_off" else phase)
        self._request = autopilot.hover if phase == "piloted" else lambda: autopilot.land(self._position)
        return ""

    def _leave(self, request: Callable[[], None], ours: bool) -> None:
        """Ask until the mode has changed. A vehicle without modes is asked once, after the last command."""
        if not self._autopilot.has_modes:
            if self._now - self._since >= QUIET:
                self._request = None
                request()
        elif not ours and self._asked > -math.inf:
            self._enter(self._after_stop)
        elif self._now - self._since > PATIENCE:
            self._enter("piloted", "the autopilot did not leave our mode")
        else:
            self._ask(request)

    def _go_blind(self, phase: Phase) -> None:
        if self._autopilot.has_modes or self.phase not in ("taking_off", "following", "landing"):
            self._settle(phase)
        elif self.phase != "landing":
            self._hand_over("landing")
            self.failure = f"it was landed because of {phase}"

    def _prepare(self, armed: bool, ours: bool) -> None:
        autopilot, waited = self._autopilot, self._now - self._since
        if ours and not self._had_mode:
            self._had_mode, self._asked = True, -math.inf
        if self._flying or (self._had_mode and not ours):
            self._settle("piloted" if self._flying else "on_ground")
        elif ours and armed:
            self._enter("climbing" if autopilot.needs_stream else "taking_off")
            self._start = self._position
            self._climb()
        elif waited > PATIENCE:
            refused = "arm" if ours else "enter our mode"
            self._enter("on_ground", f"the autopilot did not {refused}; see its own messages")
        elif waited >= STREAM_FIRST or not autopilot.needs_stream:
            self._ask(autopilot.arm if ours else autopilot.enter_mode)

    def _climb(self) -> None:
        (x, y, floor), waited = self._start, self._now - self._since
        risen, duration = self._position[2] - floor, self._height / self._speed
        if self._flying and risen >= HIGH_ENOUGH * self._height:
            self._enter("following")
        elif waited > duration + PATIENCE:
            self._hand_over("landing")
            self.failure = "it did not reach driver.takeoff_height"
        elif self.phase == "climbing":
            self.goal = (x, y, floor + min(self._speed * waited, risen + CLIMB_LEAD, self._height))
        elif not self._flying:
            self._ask(lambda: self._autopilot.take_off(self._start, self._height, duration))

    def _follow_mode(self, ours: bool) -> None:
        if ours:
            self._settle("following")
        elif self.phase != "landing":
            self._settle("piloted")
        if self._joining and self._now - self._since > PATIENCE:
            self._enter("piloted", "the autopilot did not enter our mode; see its own messages")
        elif self._joining:
            self._ask(self._autopilot.enter_mode)
