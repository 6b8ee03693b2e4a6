"""An executor whose cost is that of the topics and timers that wake it."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from rclpy.waitable import NumberOfEntities

from smf_detector.ros.runtime.inbox import wants_info

HOUSEKEEPING = 0.1  # s between calls of a node's `housekeep`, and between looks at its services
EVENT_LOOKS = 10  # of those to one look at the QoS events, which are many and only log a warning
SLACK = 0.015  # s that housekeeping waits for a message, to share its wake-up; enough for one at 100 Hz


class HousekeepingGroup(MutuallyExclusiveCallbackGroup):
    """For a timer with the period HOUSEKEEPING that is never cancelled, and may ring a little late."""


class LeanExecutor(SingleThreadedExecutor):
    """Calls subscriptions and timers directly, and leaves the rest to rclpy ten times a second.

    rclpy builds a wait set, a task and two coroutines for each callback, and a lifecycle node puts dozens of
    services and QoS events in that set. Here the sets are kept until a node gains or loses an entity. Topics
    and timers must have plain functions for callbacks.

    The nodes take turns at their housekeeping, evenly spread, so that no cycle has to wait for all of it.
    """

    def __init__(self) -> None:
        self._stale, self._has_tasks = True, False
        self._turns, self._turn_due = 0, time.monotonic()
        super().__init__()

    def wake(self) -> None:
        """A node calls this whenever it makes or destroys an entity."""
        self._stale = True

    def add_node(self, node: Any) -> Any:
        self.wake()
        return super().add_node(node)

    def remove_node(self, node: Any) -> None:
        self.wake()
        super().remove_node(node)

    def create_task(self, callback: Any, *args: Any, **kwargs: Any) -> Any:
        self._has_tasks = True
        return super().create_task(callback, *args, **kwargs)

    def can_execute(self, entity: Any) -> bool:
        """Keep out of rclpy's own wait set what `spin_once` calls directly."""
        return not isinstance(entity, (Subscription, Timer)) and super().can_execute(entity)

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Wait, and run everything that is ready. One callback that raises keeps no other from its turn."""
        if self._stale:
            self._gather()
        failure = None
        for call in self._ready(HOUSEKEEPING if timeout_sec is None else min(timeout_sec, HOUSEKEEPING)):
            try:
                call()
            except Exception as error:
                failure = failure or error
        if failure:
            raise failure

    def spin_once_until_future_complete(self, future: Any, timeout_sec: Any = None) -> None:
        """rclpy's own would pass over the topics and timers. The wait may overrun by one HOUSEKEEPING."""
        self.spin_once()

    def _gather(self) -> None:
        self._stale, nodes = False, self.get_nodes()
        self._chores = [_Chores(node) for node in nodes]
        subscriptions = [end for node in nodes for end in _entities(node, "subscriptions")]
        self._frequent = _WaitSet(self.context, subscriptions, [t for c in self._chores for t in c.others])
        self._calls: dict[Any, Callable[[], None]] = {
            **{timer: partial(_ring, timer) for timer in self._frequent.timers},
            **{end: partial(_deliver, end, wants_info(end)) for end in self._frequent.subscriptions},
        }

    def _ready(self, timeout: float) -> Iterator[Callable[[], None]]:
        """Yield the calls that are due. Each may destroy entities, so the sets are checked in between."""
        if self._chores:
            timeout = min(timeout, max(self._turn_due + SLACK - time.monotonic(), 0.0))
        for entity in self._frequent.wait(timeout):
            if self._stale:
                self._gather()
            if entity in self._calls:
                yield self._calls[entity]
        now = time.monotonic()
        if now >= self._turn_due:
            yield from self._housekeeping(now)
        if self._has_tasks:
            yield self._attend

    def _housekeeping(self, now: float) -> Iterator[Callable[[], None]]:
        """Yield the calls of each node whose turn has come. After a stall, that is each node once."""
        if self._stale:
            self._gather()
        self._turn_due = max(self._turn_due, now - HOUSEKEEPING)
        while self._turn_due <= now and self._chores and not self._stale:
            rounds, index = divmod(self._turns, len(self._chores))
            chores = self._chores[index]
            self._turns, self._turn_due = self._turns + 1, self._turn_due + HOUSEKEEPING / len(self._chores)
            eventful = (rounds + index) % EVENT_LOOKS == 0 and chores.events.any_ready()
            if eventful or chores.rare.any_ready():
                self._has_tasks = True
            yield from chores.callbacks

    def _attend(self) -> None:
        """Let rclpy run what is ready in one wait set of its own."""
        self._has_tasks = False
        try:
            while True:
                handler = self.wait_for_ready_callbacks(timeout_sec=0.0)[0]
                handler()
                handler.result()  # raises what the callback did
        except TimeoutException:
            pass


class _Chores:
    """What is done for one node in its turn, and the `others` among its timers."""

    def __init__(self, node: Any) -> None:
        timers = _entities(node, "timers")
        self.others = [timer for timer in timers if not isinstance(timer.callback_group, HousekeepingGroup)]
        self.callbacks = [timer.callback for timer in timers if timer not in self.others]
        guards, clients, services = (_entities(node, kind) for kind in ("guards", "clients", "services"))
        self.rare = _PolledSet(node.context, guards, clients, services)
        self.events = _PolledSet(node.context, waitables=_entities(node, "waitables"))


class _WaitSet:
    """One of rcl's wait sets, for entities that stay the same."""

    def __init__(
        self,
        context: Any,
        subscriptions: Sequence[Any],
        timers: Sequence[Any],
        guards: Sequence[Any] = (),
        clients: Sequence[Any] = (),
        services: Sequence[Any] = (),
        waitables: Sequence[Any] = (),
    ) -> None:
        self.subscriptions, self.timers, self._waitables = subscriptions, timers, waitables
        count = NumberOfEntities(len(subscriptions), len(guards), len(timers), len(clients), len(services))
        count = sum((waitable.get_num_entities() for waitable in waitables), count)
        sizes = (count.num_subscriptions, count.num_guard_conditions, count.num_timers, count.num_clients)
        self._set = rclpy_implementation.WaitSet(*sizes, count.num_services, count.num_events, context.handle)
        kinds = {
            "timer": timers,
            "subscription": subscriptions,
            "guard_condition": guards,
            "client": clients,
            "service": services,
        }
        self._members = [
            (getattr(self._set, f"add_{kind}"), entity.handle) for kind in kinds for entity in kinds[kind]
        ]
        self._kinds = [kind for kind in kinds if kinds[kind]]
        self._by_pointer = {entity.handle.pointer: entity for kind in kinds for entity in kinds[kind]}

    def wait(self, timeout: float) -> list[Any]:
        """Return the entities that are ready within `timeout` seconds, timers first, and no waitables."""
        if not (self._members or self._waitables):  # rcl refuses an empty set
            time.sleep(timeout)
            return []
        wait_set, known = self._set, self._by_pointer
        wait_set.clear_entities()
        for add, handle in self._members:
            add(handle)
        for waitable in self._waitables:
            waitable.add_to_wait_set(wait_set)
        wait_set.wait(int(1e9 * timeout))
        return [known[at] for kind in self._kinds for at in wait_set.get_ready_entities(kind) if at in known]


class _PolledSet(_WaitSet):
    """A set that is only looked at.

    Fast DDS sleeps even in a wait of no time, which on a busy computer gives the processor away in the middle
    of a cycle. It does not if anything is ready, so the set has a guard of its own to trigger.
    """

    def __init__(
        self,
        context: Any,
        guards: Sequence[Any] = (),
        clients: Sequence[Any] = (),
        services: Sequence[Any] = (),
        waitables: Sequence[Any] = (),
    ) -> None:
        self._own = GuardCondition(None, None, context)
        super().__init__(context, (), (), [self._own, *guards], clients, services, waitables)

    def any_ready(self) -> bool:
        """Return whether anything is ready now."""
        self._own.handle.trigger_guard_condition()
        ready = any(entity is not self._own for entity in self.wait(0.0))
        return ready or any(waitable.is_ready(self._set) for waitable in self._waitables)


def _entities(node: Any, kind: str) -> list[Any]:
    return [entity for entity in getattr(node, kind) if entity.callback_group.can_execute(entity)]


def _ring(timer: Timer) -> None:
    if timer.handle.is_timer_ready():  # an earlier callback may have reset or cancelled it
        timer.handle.call_timer()
        timer.callback()


def _deliver(subscription: Subscription, with_info: bool) -> None:
    if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
        subscription.callback(*taken[: 1 + with_info])
