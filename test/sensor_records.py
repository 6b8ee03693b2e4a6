"""A drone's flight as the messages of each kind of sensor, written from the messages' own definitions."""

import math

import numpy as np
from log_files import EPOCH, Messages, simulate, varied
from plants import UAV
from scipy.spatial.transform import Rotation

ros2 = Messages()
NED, FRD = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1.0, -1, -1])
ZERO = [45.0, 7.0, 300.0]
DEGREE = (78_846.8, 111_131.8)  # m east and north at that latitude
GROUND_PRESSURE = 97_772.6  # Pa at 300 m, from a table of the standard atmosphere
ORIGIN = [4.0, -1.0, 0.5, 0.7]
MOVED = {"world": "ned", "origin": ORIGIN}

# For each type: what the sensor reads, and its frame.
SENSORS = {
    "odometry": ({"position": 0.05, "velocity": 0.05}, MOVED),
    "pose": ({"position": 0.05}, MOVED),
    "pose_with_covariance": ({"position": 0.05}, {}),
    "transform": ({"position": 0.05}, MOVED),
    "fix": ({"position": 0.05}, {"geodetic": ZERO, "origin": ORIGIN}),
    "point": ({"altitude": 0.05}, MOVED),
    "twist_stamped": ({"velocity": 0.05}, MOVED),
    "range": ({"altitude": 0.05}, {"origin": [0, 0, -20.0, 0]}),
    "pressure": ({"altitude": 0.05}, {"pressure": GROUND_PRESSURE}),
    "imu": ({"acceleration": 0.05}, MOVED),
    "accel": ({"acceleration": 0.05}, MOVED),
    "values": ({"position": 0.05, "velocity": 0.05}, {}),
}


def vector(numbers):
    return ros2.make("geometry_msgs/Vector3", *numbers)


def reading(kind, t, position, velocity, acceleration, frame):
    """Return one message of a tilted drone, given its state east-north-up in the world."""
    *shift, yaw = frame.get("origin", [0.0] * 4)
    ned = frame.get("world") == "ned"
    turn = (NED if ned else np.eye(3)) @ Rotation.from_euler("z", -yaw).as_matrix()
    attitude = turn @ Rotation.from_euler("ZYX", [1.0, 0.2, -0.1]).as_matrix() @ (FRD if ned else np.eye(3))
    point, speed, make, header = turn @ (position - shift), turn @ velocity, ros2.make, ros2.header(t)
    quaternion = make("geometry_msgs/Quaternion", *Rotation.from_matrix(attitude).as_quat())
    pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", *point), quaternion)
    covered, blank = make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)), np.zeros(9)
    twist = ros2.twist(speed if frame.get("twist") == "world" else attitude.T @ speed)
    force, still = attitude.T @ turn @ (acceleration + np.array([0, 0, 9.807])), vector([0.0] * 3)
    fix = (ZERO[0] + point[1] / DEGREE[1], ZERO[1] + point[0] / DEGREE[0], ZERO[2] + point[2])
    pressure = 101_325 * (1 - 0.0065 * (300 + point[2]) / 288.15) ** 5.25588
    name, *fields = {
        "odometry": (
            "nav_msgs/Odometry",
            *("body", covered, make("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))),
        ),
        "pose": ("geometry_msgs/PoseStamped", pose),
        "pose_with_covariance": ("geometry_msgs/PoseWithCovarianceStamped", covered),
        "transform": (
            "geometry_msgs/TransformStamped",
            *("body", make("geometry_msgs/Transform", vector(point), quaternion)),
        ),
        "fix": ("sensor_msgs/NavSatFix", make("sensor_msgs/NavSatStatus", 0, 1), *fix, blank, 0),
        "point": ("geometry_msgs/PointStamped", pose.position),
        "twist_stamped": ("geometry_msgs/TwistStamped", ros2.twist(speed)),
        "range": ("sensor_msgs/Range", 1, 0.1, 0.2, 60.0, point[2], 0.0),
        "pressure": ("sensor_msgs/FluidPressure", pressure, 0.0),
        "imu": ("sensor_msgs/Imu", quaternion, blank, still, blank, vector(force), blank),
        "accel": (
            "geometry_msgs/AccelStamped",
            make("geometry_msgs/Accel", vector(turn @ acceleration), still),
        ),
        "values": ("smf_detector/Values", np.array([*position, *velocity])),
    }[kind]
    return make(name, header, *fields)


def robot_with(kind):
    """Return a drone with its usual odometry, and the sensor `extra` of that type."""
    bounds, frame = SENSORS[kind]
    sensors = {"main": UAV["sensors"], "extra": bounds | {"topic": "extra", "type": kind, "frame": frame}}
    return UAV | {"sensors": sensors}


def flight(robot, duration=4.0, liar=None, start=2.0):
    """Return (topic, time of receipt, message) for each sensor and the commands. `liar` is 3 units off."""
    run, records = simulate(UAV, duration, commands=varied), []
    times, rng = run.columns["t"], np.random.default_rng(1)
    for name, sensor in robot["sensors"].items():
        every, kind = round(20 / sensor.get("rate", 20)), sensor.get("type", "odometry")
        for k in range(0, len(times), every):
            state, before = run.truth[k], run.truth[max(k - every, 0)]
            values = np.array([state[:3], state[3:], (state - before)[3:] / (0.05 * every)])
            values += rng.uniform(-0.02, 0.02, (3, 3))
            if name == liar and times[k] > start - 1e-9:
                values[:, 2] += 30.0 if "acceleration" in sensor else 3.0
            message = reading(kind, EPOCH + times[k], *values, sensor.get("frame", {}))
            received = EPOCH + times[k] + 0.9 * sensor.get("latency", 0.0) + 1e-3
            records.append((f"/{sensor.get('topic', 'odom')}", received, message))
    for t, *command in zip(times, *(run.columns[f"cmd_v{axis}"] for axis in "xyz"), strict=True):
        message = ros2.make("geometry_msgs/TwistStamped", ros2.header(EPOCH + t), ros2.twist(command))
        records.append(("/cmd_vel", EPOCH + t + 2e-3, message))
    return sorted(records, key=lambda record: record[1])


THREE_TOPICS = UAV | {
    "sensors": {
        "gps": {"position": 0.3, "velocity": 0.1, "topic": "gps/odom", "rate": 5, "latency": 0.2},
        "vio": {"position": 0.1, "frame": MOVED},
        "baro": {
            "altitude": 0.2,
            **{"topic": "air", "type": "pressure", "rate": 10, "latency": 0.05},
            "frame": {"pressure": GROUND_PRESSURE},
        },
    }
}


def setpoints(kind, duration=4.0, start=math.inf):
    """Return a north-east-down drone that takes `pose` or `vector` commands, and its records."""
    command = {"pose": "position", "vector": "acceleration"}[kind]
    robot = UAV | {"model": UAV["model"] | {"command": command}}
    run, records = simulate(robot, duration, commands=lambda _, t: np.array([1.0, 2 * math.sin(t), 3.0])), []
    for t, state, *sent in zip(run.columns["t"], run.truth, *list(run.columns.values())[-3:], strict=True):
        odometry = reading("odometry", EPOCH + t, state[:3], state[3:], np.zeros(3), {"world": "ned"})
        sent = NED @ sent + 5.0 * (t >= start)
        name, content = (
            ("PoseStamped", ros2.pose(sent, 0.0)) if kind == "pose" else ("Vector3Stamped", vector(sent))
        )
        message = ros2.make(f"geometry_msgs/{name}", ros2.header(EPOCH + t), content)
        records += [("/odom", EPOCH + t + 1e-3, odometry), ("/cmd_vel", EPOCH + t + 2e-3, message)]
    return robot | {"driver": {"world": "ned", "command_type": kind}}, records
