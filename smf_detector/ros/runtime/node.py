"""What every node shares: parameters, the lifecycle, the clock and diagnostics."""

import math
import time
import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import QoSProfile
from rclpy.timer import Timer

from smf_detector.errors import InputError, MissingDependencyError
from smf_detector.intake.clocks import ClockMap
from smf_detector.manual import FAULT_HELP
from smf_detector.ros import topics
from smf_detector.ros.drivers.interfaces import versioned
from smf_detector.ros.runtime.executor import HOUSEKEEPING, HousekeepingGroup
from smf_detector.ros.runtime.inbox import RELIABLE, Inbox, TopicProblem, wrong_type
from smf_detector.ros.runtime.layout import plain
from smf_detector.ros.runtime.outlet import Outlet
from smf_detector.ros.runtime.sim_clock import SimClock

REPORTING = 1.0  # s between diagnostics
DISCOVERY = 3.0  # s that a topic may take to connect before it counts as an input fault
OUTLET_LOOKS = 4  # outlets whose subscribers are counted for one report, in turn; each count walks the graph


class Setting(NamedTuple):
    """A ROS parameter. Its type is that of the default; a tuple means a list of strings."""

    default: Any
    description: str


SCENARIO = Setting("", "Scenario file, or the name of a bundled one.")
START_TIME = Setting(
    0.0, "The clock's reading in s when the scenario starts. With 0 and no use_sim_time: when configured."
)


SAME_FRAME = Setting(
    False, "Every driver's frame is the fleet's unless driver.origin gives numbers, as in a simulator."
)


class Health(NamedTuple):
    """A node's own part of its diagnostics."""

    error: str = ""
    warning: str = ""
    values: Mapping[str, object] = {}


class ManagedNode(LifecycleNode):
    """A lifecycle node that reads its parameters when it is configured, and reports on /diagnostics.

    A subclass loads files and makes its publishers in `prepare`, and subscribes in `begin`. What it makes
    with `outlet` is destroyed on clean-up, and what it makes with `inbox` on deactivation.
    """

    SETTINGS: ClassVar[dict[str, Setting]] = {}

    def __init__(self, name: str, arguments: Sequence[str]) -> None:
        super().__init__(name, cli_args=list(arguments), use_global_arguments=False)
        autostart = Setting(True, "Configure and activate without waiting for a lifecycle manager.")
        self._settings = {"autostart": autostart, **self.SETTINGS}
        for key, (default, description) in self._settings.items():
            descriptor = ParameterDescriptor(description=description, dynamic_typing=True)
            self.declare_parameter(key, list(default) if isinstance(default, tuple) else default, descriptor)
        self.active = self.finished = self.sim_time = False
        self.clock_map = ClockMap()
        self.faults: Counter[tuple[str, str | None]] = Counter()
        self._sim_clock = SimClock(self, self.steady_timer)
        self._failure: Exception | None = None
        self._inboxes: list[Inbox] = []
        self._needed: list[Inbox] = []
        self._outlets: dict[str, Outlet] = {}
        self._problems: list[TopicProblem] = []
        self._unseen: list[Outlet] = []  # those whose turn is yet to come
        self._counted: set[TopicProblem] = set()
        self._report_due = self._since = -math.inf
        self.phase = zlib.crc32(self.get_fully_qualified_name().encode()) / 2**32
        """From 0 to 1: when in its period this node does slow work, so that a fleet's does not pile up."""
        self.connected = False
        """Whether every needed topic has a publisher."""
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = Outlet(self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10))
        self.create_timer(HOUSEKEEPING, self._on_housekeeping, HousekeepingGroup(), self._steady)
        self._survive_invalid_transitions()

    def prepare(self) -> None:
        """Read the parameters and files, warm up, and make the publishers. May raise InputError."""

    def begin(self) -> None:
        """Subscribe and start work."""

    def end(self) -> None:
        """Stop work. The publishers still exist."""

    def housekeep(self) -> None:
        """Do what must go on while no message arrives. Called ten times a second while active."""

    def health(self) -> Health:
        """Return the node's state since the last call."""
        return Health()

    def fault(self, kind: str, source: str | None = None) -> None:
        """Count one input fault."""
        self.faults[kind, source] += 1

    def start(self) -> None:
        """Configure and activate if `autostart` says so. Raise what stopped that."""
        if self.setting("autostart"):
            for trigger in (self.trigger_configure, self.trigger_activate):
                trigger()
                if self._failure:
                    raise self._failure

    def setting(self, key: str) -> Any:
        """Return a parameter's value, or raise InputError if it has the wrong type."""
        default, value = self._settings[key].default, self.get_parameter(key).value
        if isinstance(default, tuple):
            items = value.replace(",", " ").split() if isinstance(value, str) else value or []
            if isinstance(items, list) and all(isinstance(item, str) for item in items):
                return tuple(items)
            raise InputError(f"parameter '{key}' must be a list of names, not {value!r}")
        if isinstance(default, float):
            if type(value) in (int, float) and 0.0 <= value < math.inf:
                return float(value)
            raise InputError(f"parameter '{key}' must be a number, 0 or more, not {value!r}")
        if type(value) is not type(default):
            raise InputError(f"parameter '{key}' must be of type {type(default).__name__}, not {value!r}")
        return value

    def required(self, key: str) -> str:
        """Return a text parameter that has to be given."""
        if not self.setting(key):
            raise InputError(f"parameter '{key}' is missing: {self._settings[key].description}")
        return str(self.setting(key))

    @cached_property
    def robot_name(self) -> str:
        """The last part of the namespace."""
        return str(self.get_namespace().rpartition("/")[2] or "robot")

    def now(self) -> float:
        """Return the time on the clock that stamps the odometry."""
        return self._sim_clock.read() if self.sim_time else self.clock_map.to_stamp(time.time())

    def now_after(self, stamp: float) -> float:
        """Return `now`. Where that only follows the stamps, it is no earlier than this one."""
        return max(self.now(), stamp) if self.sim_time or self.clock_map.separate else self.now()

    def poll_clock(self) -> None:
        """Read /clock in `now` instead of waking for it, so that a backlog never meets a stale clock.

        Timers on simulation time then stop, so this is for nodes that have none.
        """
        self._sim_clock.stop_waking()

    def origin(self) -> float:
        """Return the clock's reading at the start of the scenario."""
        return float(self.setting("start_time") or (0.0 if self.sim_time else time.time()))

    def outlet(self, kind: type, topic: str, qos: QoSProfile = RELIABLE) -> Outlet:
        """Make a publisher, unless an earlier activation has."""
        if topic not in self._outlets:
            self._outlets[topic] = Outlet(self.create_publisher(kind, versioned(kind, topic), qos))
        return self._outlets[topic]

    def inbox(
        self,
        kind: type,
        topic: str,
        qos: QoSProfile,
        wake: Callable[[], object] | None = None,
        needed: bool = True,
        unread: tuple[str, ...] = (),
    ) -> Inbox:
        """Subscribe. A `needed` topic that nobody publishes is an input fault."""
        self._inboxes.append(Inbox(self, kind, versioned(kind, topic), qos, wake, unread))
        if needed:
            self._needed.append(self._inboxes[-1])
        return self._inboxes[-1]

    def drop(self, inbox: Inbox) -> None:
        """Unsubscribe before deactivation."""
        self._inboxes.remove(inbox)
        self._needed = [other for other in self._needed if other is not inbox]
        inbox.close()

    def steady_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """Make a timer that runs even while simulation time stands still."""
        return self.create_timer(period, callback, clock=self._steady)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.sim_time = bool(self.get_parameter("use_sim_time").value)
        self._sim_clock.attach()
        return self._attempt(self.prepare, self._destroy_outlets)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        outcome = self._attempt(self.begin, self._close_inboxes)
        self.active, self._since = self._failure is None, time.monotonic()
        if self.active:
            self.get_logger().info("active")
        return outcome

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self.active:
            self.active = False
            self.end()
        self._close_inboxes()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._destroy_outlets()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        """Also end the lifecycle's state machine, which rclpy forgets.

        It would keep the DDS participant alive until a collection of garbage, or until Python exits.
        """
        self._state_machine.destroy_when_not_in_use()
        super().destroy_node()

    def _attempt(self, action: Callable[[], None], undo: Callable[[], None]) -> TransitionCallbackReturn:
        """Run a transition. rclpy would swallow its exception without a word."""
        self._failure = None
        try:
            action()
        except Exception as error:
            self._failure = error
            told = isinstance(error, InputError | MissingDependencyError)
            if self.executor is not None:  # otherwise `start` raises it
                self.get_logger().error(str(error) if told else repr(error))
            undo()
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _survive_invalid_transitions(self) -> None:
        """Answer a request for an impossible transition with a refusal, where rclpy raises."""
        service = next(service for service in self.services if service.srv_type is ChangeState)
        change = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change(request, response)
            except RuntimeError:
                response.success = False
                return response

        service.callback = guarded

    def _close_inboxes(self) -> None:
        while self._inboxes:
            self._inboxes.pop().close()
        self._needed.clear()

    def _destroy_outlets(self) -> None:
        while self._outlets:
            self.destroy_publisher(self._outlets.popitem()[1].publisher)

    def _on_housekeeping(self) -> None:
        if self.active:
            self.housekeep()
        connected = self.active and (self.connected or all(inbox.connected for inbox in self._needed))
        if connected != self.connected or time.monotonic() >= self._report_due:
            self._find_problems()
            self._report()

    def _find_problems(self) -> None:
        problems = [inbox.problem() for inbox in self._needed]
        self.connected = self.active and not any(problems)
        for outlet in self._outlets_to_look_at() if self.active else ():
            if self.count_subscribers(outlet.topic_name) > outlet.get_subscription_count():
                others = self.get_subscriptions_info_by_topic(outlet.topic_name)
                problems.append(wrong_type(outlet.topic_name, outlet.msg_type, others))
        self._problems = [problem for problem in problems if problem]
        if not self.now():
            self._since = time.monotonic()  # the world has not begun, so nothing is late yet
            if self.active and self.sim_time and not self.count_publishers("/clock"):
                self._problems.append(
                    TopicProblem("no_publisher", "/clock", "use_sim_time is set, but nothing publishes it")
                )
        if time.monotonic() - self._since > DISCOVERY:
            for problem in set(self._problems) - self._counted:
                self.fault(problem.kind, problem.topic)
                self.get_logger().warning(f"{problem.topic}: {problem.advice}")
            self._counted = set(self._problems)

    def _outlets_to_look_at(self) -> list[Outlet]:
        """Return the next few, and those that had a problem."""
        self._unseen = self._unseen or list(self._outlets.values())
        chosen, self._unseen = self._unseen[:OUTLET_LOOKS], self._unseen[OUTLET_LOOKS:]
        troubled = {problem.topic for problem in self._problems}
        return [end for end in self._outlets.values() if end in chosen or end.topic_name in troubled]

    def _report(self) -> None:
        health = self.health() if self.active else Health(warning=str(self._failure or "not active"))
        if self._diagnostics.get_subscription_count():
            self._publish_health(health)
        earliest = time.monotonic() + 0.5 * REPORTING
        self._report_due = earliest + (self.phase * REPORTING - earliest) % REPORTING

    def _publish_health(self, health: Health) -> None:
        warnings = [f"{kind} on {topic}: {advice}" for kind, topic, advice in self._problems]
        words = [text for text in (health.error, *warnings, health.warning) if text]
        values = {"connected": self.connected, **health.values}
        if any(inbox.unnumbered for inbox in self._inboxes):
            values["sequence numbers"] = (
                "none from this middleware; a loss shows only as a break in the rhythm"
            )
        for (kind, source), count in self.faults.items():
            values[f"input fault {kind}" + (f" ({source})" if source else "")] = count
        if self.faults:
            values["help with faults"] = FAULT_HELP
        status = plain(DiagnosticStatus)(
            level=DiagnosticStatus.ERROR
            if health.error
            else DiagnosticStatus.WARN
            if words
            else DiagnosticStatus.OK,
            name=self.get_fully_qualified_name(),
            message="; ".join(words) or "OK",
            hardware_id=self.robot_name,
            values=[plain(KeyValue)(key=key, value=str(value)) for key, value in values.items()],
        )
        report = plain(DiagnosticArray)(status=[status])
        self._sim_clock.update()
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
