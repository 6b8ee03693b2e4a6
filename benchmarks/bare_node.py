"""A node that only moves the messages of a detector in a fleet: the floor under that detector's cost.

python -m benchmarks.bare_node usual    rclpy as its tutorials use it
python -m benchmarks.bare_node events   serialised messages, under rclpy's EventsExecutor
python -m benchmarks.bare_node lean     serialised messages, under our executor, taken once a cycle
"""

import sys
from contextlib import suppress

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from rclpy.task import Future

from smf_detector.ros.runtime.inbox import RELIABLE, PolledGroup, any_publisher

LIFETIME = 3600.0  # s
NEIGHBOURS = ("n1", "n2", "n3", "n4")


def executor_for(style: str) -> SingleThreadedExecutor:
    """Import only the one that is used, so that no other counts as memory."""
    if style == "events":
        from rclpy.experimental import EventsExecutor

        return EventsExecutor()
    if style == "lean":
        from smf_detector.ros.runtime.executor import LeanExecutor

        return LeanExecutor()
    return SingleThreadedExecutor()


def main(style: str) -> None:
    """Answer each odometry message with an estimate and an assessment that were made beforehand."""
    from smf_detector import msg

    quietly = ["--ros-args", "--disable-external-lib-logs", "--disable-stdout-logs"]
    rclpy.init(args=quietly, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node, raw = rclpy.create_node("detector", namespace="uav"), style != "usual"
    region = msg.Ellipsoid(center=[0.0] * 6, shape=[0.0] * 36)
    neighbours = [msg.Neighbour(name=name, state="trusted", ellipsoid=region) for name in NEIGHBOURS]
    answers = {
        "estimate": msg.Estimate(ellipsoid=region),
        "assessment": msg.Assessment(estimate=region, prediction=region, neighbours=neighbours),
    }
    outlets = [
        (node.create_publisher(type(answer), topic, RELIABLE), serialize_message(answer) if raw else answer)
        for topic, answer in answers.items()
    ]
    heard = [(TwistStamped, "cmd_vel", any_publisher(200)), (msg.Command, "cmd_intended", RELIABLE)]
    heard += [(msg.Estimate, f"/{name}/estimate", any_publisher(20)) for name in NEIGHBOURS]
    group = PolledGroup() if style == "lean" else None
    ends = [
        node.create_subscription(kind, topic, lambda _: None, qos, callback_group=group, raw=raw)
        for kind, topic, qos in heard
    ]

    def answer(_: object) -> None:
        for end in ends if group else ():
            while end.handle.take_message(end.msg_type, True):
                pass
        for publisher, message in outlets:
            publisher.publish(message)

    node.create_subscription(Odometry, "odom", answer, any_publisher(200), raw=raw)
    executor = executor_for(style)
    executor.add_node(node)
    node.get_logger().info("active")
    with suppress(KeyboardInterrupt):
        # In rclpy 7.1, EventsExecutor.spin keeps a core busy and runs no callback.
        executor.spin_until_future_complete(Future(), LIFETIME)


if __name__ == "__main__":
    main(sys.argv[1])
