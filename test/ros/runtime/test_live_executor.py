"""The nodes' executor, whose wait sets outlive a turn."""

import time
from contextlib import suppress
from itertools import pairwise

import pytest
import rclpy
from std_msgs.msg import Int32
from std_srvs.srv import Trigger

from smf_detector.ros.runtime.executor import HOUSEKEEPING, HousekeepingGroup, LeanExecutor


@pytest.fixture
def spun(bench):
    """A node under a lean executor, and a function that spins until a condition holds."""
    node, executor = rclpy.create_node("lean"), LeanExecutor()
    executor.add_node(node)
    executor.spin_once(0.0)  # everything that a test makes is then new to it
    yield node, lambda condition: bench.until(lambda: executor.spin_once(0.001) or condition())
    executor.shutdown()
    node.destroy_node()


def test_it_serves_topics_timers_services_clients_and_tasks_that_are_made_later(bench, spun):
    (node, until), seen = spun, set()
    publisher = bench.peer.create_publisher(Int32, "/numbers", 10)
    node.create_subscription(Int32, "/numbers", lambda message: seen.add(message.data), 10)
    node.create_timer(0.01, lambda: publisher.publish(Int32(data=7)))
    node.create_service(Trigger, "/ask", lambda _, response: Trigger.Response(message="answered"))
    client = node.create_client(Trigger, "/ask")
    until(client.service_is_ready)
    client.call_async(Trigger.Request()).add_done_callback(lambda done: seen.add(done.result().message))
    until(lambda: seen == {7, "answered"})


def test_a_callback_may_destroy_an_entity_that_is_ready_in_the_same_turn(spun):
    (node, until), rung = spun, []

    def ring(other):
        rung.append(other)
        node.destroy_timer(timers[other])

    timers = [node.create_timer(0.001, lambda other=other: ring(other)) for other in (1, 0)]
    while not all(timer.is_ready() for timer in timers):
        time.sleep(0.001)
    until(lambda: len(rung) >= 3)
    assert len(set(rung)) == 1


def test_nodes_take_turns_at_housekeeping_even_if_one_always_raises(bench, spun):
    (node, until), turns = spun, []
    other = rclpy.create_node("other")
    bench.callback(other.destroy_node)
    node.executor.add_node(other)
    node.create_timer(HOUSEKEEPING, lambda: turns.append("first") or 1 / 0, HousekeepingGroup())
    other.create_timer(HOUSEKEEPING, lambda: turns.append("second"), HousekeepingGroup())
    while len(turns) < 6:
        with suppress(ZeroDivisionError):
            until(lambda: len(turns) >= 6)
    assert all(one != following for one, following in pairwise(turns))


def test_a_callback_that_always_raises_starves_no_other(spun):
    (node, until), rung = spun, []
    timers = [node.create_timer(0.001, call) for call in (lambda: 1 / 0, lambda: rung.append(True))]
    while not all(timer.is_ready() for timer in timers):
        time.sleep(0.001)
    with pytest.raises(ZeroDivisionError):
        until(lambda: rung)
    assert rung
