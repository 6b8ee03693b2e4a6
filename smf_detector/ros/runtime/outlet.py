"""A publisher that serialises its messages itself."""

from typing import Any

from rclpy.publisher import Publisher

from smf_detector.ros.runtime.layout import layout


class Outlet:
    """Stands in for one of rclpy's publishers, and takes plain messages as well as rclpy's."""

    def __init__(self, publisher: Publisher) -> None:
        self.publisher, self.msg_type, self.topic_name = publisher, publisher.msg_type, publisher.topic_name
        self.get_subscription_count = publisher.handle.get_subscription_count
        self.wait_for_all_acked = publisher.wait_for_all_acked
        self._write, self._send = layout(publisher.msg_type).write, publisher.handle.publish_raw

    def publish(self, message: Any) -> None:
        """Send a message."""
        self._send(self._write(message))
