"""The latest estimate of another robot, received and screened once for all the controllers of a process."""

import math
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

import smf_detector.msg as msg
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.messages import Broadcast
from smf_detector.control.safety.silence import Silence
from smf_detector.control.safety.traffic import Kind, Track
from smf_detector.control.steering.body import Body
from smf_detector.ros.runtime import messages
from smf_detector.ros.runtime.inbox import any_publisher
from smf_detector.ros.runtime.node import ManagedNode
from smf_detector.sets.ellipsoid import Ellipsoid

UNREADABLE = Ellipsoid(np.zeros(0), np.zeros((0, 0)))  # the controller refuses and counts it


class Claims:
    """One topic of estimates. The first node to need it subscribes, and another takes over if it stops."""

    def __init__(self, node: ManagedNode, topic: str, scenario: ScenarioConfig, kind: Kind) -> None:
        self.kind, self._topic, self._silence = kind, topic, Silence(scenario, kind.robot, kind.steering)
        self._inbox = node.inbox(msg.Estimate, topic, any_publisher(1))
        self.latest: Broadcast | None = None
        self.body: Body | None = None
        """That of the latest claim, unless that is malformed or its stamp cannot be right."""
        self.breaks = 0
        """How often a claim has jumped, or has had no body after one that had."""
        self.before_break: Broadcast | None = None
        self._last_good: Broadcast | None = None
        self._track: Track | None = None

    @classmethod
    def of(cls, node: ManagedNode, topic: str, scenario: ScenarioConfig, kind: Kind) -> "Claims":
        """Return the claims that this process already follows on the node's topic, or new ones."""
        key = (node.context, node.resolve_topic_name(topic))
        claims = _followed.get(key)
        if claims is None or claims._inbox.closed:
            claims = _followed[key] = cls(node, topic, scenario, kind)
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
        if self._track and self._track.stamp > t:
            self.latest = self.body = self.before_break = self._last_good = self._track = None

    def _judge(self, claim: Broadcast, newest: float) -> None:
        track, had_body, self.latest = self._track, self.body is not None, claim
        in_order = (track.stamp if track else -math.inf) < claim.stamp <= newest
        self.body = self.kind.screen(claim.estimate) if in_order else None
        if self.body is None:
            broken = had_body
        elif track is None:
            broken, self._track = False, Track(self.kind, self._silence, 1.0, claim.stamp, self.body)
        else:
            track.update(claim.stamp, self.body)
            broken, track.jumps = track.jumps is not None, None
        if broken:
            self.breaks, self.before_break = self.breaks + 1, self._last_good
        if self.body is not None:
            self._last_good = claim


_followed: "WeakValueDictionary[tuple[Any, str], Claims]" = WeakValueDictionary()
