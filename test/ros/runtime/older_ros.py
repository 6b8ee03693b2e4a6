"""Take from Jazzy's rclpy and Fast DDS what Humble and Cyclone DDS do not have."""

import sys
import time
from contextlib import suppress


def change_info(setter, change):
    from rclpy.impl.implementation_singleton import rclpy_implementation

    take = rclpy_implementation.Subscription.take_message

    def take_message(handle, kind, raw):
        taken = take(handle, kind, raw)
        return taken and (taken[0], change(taken[1]))

    setter(rclpy_implementation.Subscription, "take_message", take_message)


def become_cyclone(monkeypatch, received=time.time_ns, clock_offset=0.0):
    """The received time is that of the take, or 0 on Humble, and messages have no numbers."""

    def change(info):
        sent = info["source_timestamp"] + round(clock_offset * 1e9)
        return {
            "source_timestamp": sent,
            "received_timestamp": received(),
            "publication_sequence_number": None,
        }

    change_info(monkeypatch.setattr, change)
    name = "smf_detector.ros.runtime.compatibility.get_rmw_implementation_identifier"
    monkeypatch.setattr(name, lambda: "rmw_cyclonedds_cpp")


def become_humble():
    """This cannot be undone, so it is for a process of its own, before the package is imported."""
    import rclpy.lifecycle  # noqa: F401
    from rclpy.executors import Executor
    from rclpy.subscription import Subscription

    sys.modules["rclpy.qos_event"], sys.modules["rclpy.event_handler"] = (
        sys.modules["rclpy.event_handler"],
        None,
    )
    for name in ("CallbackType", "callback", "get_publisher_count"):
        with suppress(AttributeError):  # on Humble itself
            delattr(Subscription, name)
    change_info(setattr, lambda info: {key: info[key] for key in ("source_timestamp", "received_timestamp")})
    if hasattr(Executor, "_execute_subscription"):
        return

    def take_message_alone(executor, subscription):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        return taken and taken[0]

    def make_handler(executor, entity, node, take):
        def take_for_one_argument(subscription):
            async def call():
                subscription.callback(argument)

            return call if (argument := take(subscription)) else None

        return usual(
            executor, entity, node, take_for_one_argument if isinstance(entity, Subscription) else take
        )

    usual = Executor._make_handler
    Executor._take_subscription, Executor._make_handler = take_message_alone, make_handler
