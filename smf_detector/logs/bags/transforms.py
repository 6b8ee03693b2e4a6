"""Present the poses on /tf as topics of their own, one for each robot."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from smf_detector.errors import InputError
from smf_detector.intake.codecs.message_types import TRANSFORM
from smf_detector.logs.bags.files import BagFiles

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
BASES = ("base_footprint", "base_link")  # the names that REP 105 and REP 120 give a robot's own frame


class Link(NamedTuple):
    """One edge of the tree of frames, as one topic carries it."""

    topic: str
    parent: str
    child: str

    @classmethod
    def of(cls, topic: str, transform: Any) -> "Link":
        """Return the edge of a `TransformStamped`."""
        return cls(topic, transform.header.frame_id.lstrip("/"), transform.child_frame_id.lstrip("/"))

    @property
    def name(self) -> str:
        """The name under which it stands among the bag's topics."""
        return f"{self.topic} ({self.parent} to {self.child})"


class TfPoses:
    """A robot's pose is the transform from its base's parent, which is usually `odom`.

    That of `map` is not applied. It jumps whenever the localisation corrects itself.

    Args:
        bag: Its `topics` gain those that `find` returns.
        decoder_of: Returns what decodes a topic, and gives None for a damaged message.
    """

    def __init__(self, bag: BagFiles, decoder_of: Callable[[str], Callable[[bytes], Any]]) -> None:
        self._bag, self._decoder_of = bag, decoder_of
        self.topics = [
            name
            for name, topic in bag.topics.items()
            if topic.type in TF_TYPES and topic.messages and not name.endswith("_static")
        ]
        self.sources: dict[str, str] = {}
        """The recorded topic behind each one that was added."""

    def find(self, frame: str | None) -> dict[str, str]:
        """Return a new topic for each namespace with that frame, or with a base, or raise InputError."""
        counts = self._survey()
        names = (frame.lstrip("/"),) if frame else BASES
        fitting = [link for link in counts if f"/{link.child}".endswith(tuple(f"/{n}" for n in names))]
        # Of two bases on one robot, one hangs from the other and never moves against it.
        bases = {(link.topic, link.child) for link in fitting}
        fitting = [link for link in fitting if (link.topic, link.parent) not in bases]
        if not (fitting or frame) and len(counts) == 1 and not next(iter(counts)).parent.endswith(BASES):
            fitting = [link for link in counts if not link.child.endswith("odom")]  # a tracker's one body
        found = {self._namespace(link): link for link in fitting}
        if not fitting or len(found) < len(fitting):
            listed = "".join(f"\n  {link.name}: {count} messages" for link, count in counts.most_common(40))
            cause = "more than one parent for" if fitting else "no"
            raise InputError(
                f"{self._bag.path}: /tf has {cause} frame "
                f"{' or '.join(names)}; name the robot's own with --set log.tf_frame=FRAME{listed}"
            )
        for link in fitting:
            recorded = self._bag.topics[link.topic]
            self._bag.topics[link.name] = recorded._replace(type=TRANSFORM.ros_name, messages=counts[link])
            self.sources[link.name] = link.topic
        return {namespace: link.name for namespace, link in found.items()}

    def tracks_in(self, topic: str, message: Any) -> Iterator[tuple[str, Any]]:
        """Yield each transform of a message that is on an added topic, after the name of that topic."""
        if self.sources and message is not None and topic in self.topics:
            for transform in message.transforms:
                if (name := Link.of(topic, transform).name) in self.sources:
                    yield name, transform

    def _survey(self) -> Counter[Link]:
        decoders, known = {topic: self._decoder_of(topic) for topic in self.topics}, len(self._bag.losses)
        messages = ((topic, decoders[topic](payload)) for topic, _, payload in self._bag.messages(decoders))
        counts = Counter(Link.of(topic, t) for topic, m in messages if m is not None for t in m.transforms)
        del self._bag.losses[known:]  # reading the topic again finds them again
        return counts

    @staticmethod
    def _namespace(link: Link) -> str:
        """Robots are told apart by a topic each, as in /r1/tf, or by a prefix, as in r1/base_link."""
        space = link.topic.rpartition("/")[0] or link.child.rpartition("/")[0]
        return f"/{space.strip('/')}" if space else ""
