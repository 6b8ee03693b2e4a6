"""What Humble's rclpy and other middlewares than Fast DDS lack, and what stands in for it."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.subscription import Subscription
from rclpy.utilities import get_rmw_implementation_identifier

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

CALLBACKS_GET_INFO = hasattr(Subscription, "CallbackType")
"""Whether rclpy gives a callback the message's info. On Humble, only `LeanExecutor` does."""


def silent_events() -> Any:
    """Return event callbacks that leave out rclpy's own warning of a mismatched QoS."""
    return SubscriptionEventCallbacks(use_default_callbacks=False)


def stamps_arrivals() -> bool:
    """Return whether the middleware is known to note when a message arrives.

    Cyclone DDS gives the time at which the message is taken, or 0 on Humble.
    """
    return "fastrtps" in get_rmw_implementation_identifier()


def type_name(kind: type) -> str:
    """Return a message class's name in the ROS graph, such as nav_msgs/msg/Odometry."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def matched_publishers(node: Node, subscription: Subscription) -> int:
    """Return how many publishers the subscription hears. Humble cannot tell, so there the graph is asked."""
    if hasattr(subscription, "get_publisher_count"):
        return int(subscription.get_publisher_count())
    return sum(
        other.topic_type == type_name(subscription.msg_type)
        and qos_check_compatible(other.qos_profile, subscription.qos_profile)[0] != QoSCompatibility.ERROR
        for other in node.get_publishers_info_by_topic(subscription.topic_name)
    )
