"""The latest estimate of another robot, received and screened once for all the controllers of a process."""

from typing import Any
from weakref import WeakValueDictionary

import numpy as np

import smf_detector.msg as msg
from smf_detector.control.messages import Broadcast
from smf_detector.control.safety.traffic import Kind, Track
from smf_detector.control.steering.body_kernels import Body
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.sets.ellipsoid import Ellipsoid

UNREADABLE = Ellipsoid(np.zeros(0), np.zeros((0, 0)))  # the controller refuses and counts it


class Claims:
    """One topic of estimates. The first node to need it subscribes, and another takes over if it stops."""

    def __init__(self, node: ManagedNode, topic: str, kind: Kind) -> None:
        self.kind, self._topic, self._track = kind, topic, Track(kind)
        self._inbox = node.inbox(msg.Estimate, topic, any_publisher(1))
        self.latest: Broadcast | None = None
        self.body: Body | None = None
        """That of the latest claim, unless that is malformed or its stamp cannot be right."""
        self.breaks = 0
        """How often a claim has jumped, or has had no body after one that had."""
        self.before_break: Broadcast | None = None
        self._last_good: Broadcast | None = None

    @classmethod
    def of(cls, node: ManagedNode, topic: str, kind: Kind) -> "Claims":
        """Return the claims that this process already follows on the node's topic, or new ones."""
        key = (node.context, node.resolve_topic_name(topic))
        claims = _followed.get(key)
        if claims is None or claims._inbox.closed:
            claims = _followed[key] = cls(node, topic, kind)
        return claims

    def read(self, node: ManagedNode, newest: float) -> None:
        """Take the message that has arrived, if any. No honest stamp is later than `newest`."""
        if self._inbox.closed:
            self._inbox = node.inbox(msg.Estimate, self._topic, any_publisher(1))
        for message, _, _ in self._inbox.take():
            estimate = messages.read_ellipsoid(message.ellipsoid) or UNREADABLE
            self._judge(Broadcast(messages.seconds(message.header.stamp), estimate, None), newest)

    def forget_after(self, t: float) -> None:
        """Drop what was stamped before the clock went back to t."""
        if self._track.stamp > t:
            self.latest = self.body = self.before_break = self._last_good = None
            self._track = Track(self.kind)

    def _judge(self, claim: Broadcast, newest: float) -> None:
        had_body, self.latest = self.body is not None, claim
        self.body = self.kind.locate(claim.estimate) if self._track.take(claim, newest) else None
        broken = self._track.jumped if self.body else had_body
        if broken:
            self.breaks, self.before_break = self.breaks + 1, self._last_good
        if self.body is not None:
            self._last_good = claim


_followed: "WeakValueDictionary[tuple[Any, str], Claims]" = WeakValueDictionary()
