"""Surveys of made-up networks. The topics are written out here, and not taken from the presets."""

from types import SimpleNamespace as Part

from smf_detector.doctor.survey import Endpoint, Sample, Survey, Topic

NOW = 1.8e9
ODOMETRY, POSE = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped"
TWIST, STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"


def message(kind, stamp, frame, x=0.0, w=1.0):
    pose = Part(position=Part(x=x, y=0.0, z=0.0), orientation=Part(x=0.0, y=0.0, z=0.0, w=w))
    header = Part(stamp=Part(sec=int(stamp), nanosec=round(stamp % 1 * 1e9)), frame_id=frame)
    return Part(header=header, pose=Part(pose=pose) if kind == ODOMETRY else pose)


class Graph(Survey):
    """Five seconds of listening."""

    def __init__(self):
        super().__init__(end=NOW + 5.0)

    def publish(self, topic, kind, node="/driver", **qos):
        self.topics.setdefault(topic, Topic(topic)).publishers.append(Endpoint(node, kind, **qos))
        return self

    def subscribe(self, topic, kind, node="/driver", **qos):
        self.topics.setdefault(topic, Topic(topic)).subscribers.append(Endpoint(node, kind, **qos))
        return self

    def stream(self, topic, kind, frame, node="/driver", stamp=lambda t: t, sent=None, arrive=None, **pose):
        """Readings at 20 Hz. The three functions turn the true time into each of a message's times."""
        self.publish(topic, kind, node)
        for t in (NOW + k / 20 for k in range(100)):
            content = message(kind, stamp(t), frame, **pose)
            sample = Sample(content, arrive(t) if arrive else t + 0.002, sent(t) if sent else t)
            self.topics[topic].samples.append(sample)
        return self

    def turtlebot(self, namespace="/tb1", command=STAMPED, **habits):
        frame = f"{namespace}/odom".lstrip("/")
        self.stream(f"{namespace}/odom", ODOMETRY, frame, f"{namespace}/diff_drive_controller", **habits)
        return self.subscribe(f"{namespace}/cmd_vel", command, f"{namespace}/turtlebot3_node")
