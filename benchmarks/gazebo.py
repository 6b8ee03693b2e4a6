"""Fly four UAVs in Gazebo through gazebo.launch.py, and score them against Gazebo's exact positions.

    python benchmarks/gazebo.py                    five clean minutes, then the three attacks
    python benchmarks/gazebo.py uav_spoof          one of those
    python benchmarks/gazebo.py fit --bag BAG      the flight that gazebo_quadrotor is fitted on, as a bag

It needs ros_gz and the sourced workspace. Run it as a file, under the Python that runs the nodes.
"""

import argparse
import os
import re
import signal
import subprocess
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from smf_detector import msg
from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.ros.gazebo.files import ROBOT_FILE
from smf_detector.ros.launching.environment import loopback_variables, own_domain
from smf_detector.ros.runtime.compatibility import type_name
from smf_detector.ros.runtime.inbox import LATCHED, RELIABLE, Inbox
from smf_detector.ros.runtime.layout import layout
from smf_detector.ros.runtime.messages import read_alarm, seconds
from smf_detector.sim.scoring import Scorer

DURATIONS = {"uav_clean": 300.0, "uav_spoof": 30.0, "uav_actuator": 30.0, "uav_link": 30.0}
FIT_DURATION = 80.0
FIT_POINTS = [[0, 0, 3], [9, 0, 5], [9, 8, 2], [7, 7, 6], [-3, 9, 3], [-4, 2, 7], [-6, -7, 2], [3, -4, 4]]
TOPICS = {
    "odom": (Odometry, RELIABLE),
    "cmd_vel": (TwistStamped, RELIABLE),
    "assessment": (msg.Assessment, RELIABLE),
    "alarm": (msg.Alarm, LATCHED),
}
POLL = 0.25  # s between reads of the queues; waking for each message would load the computer under test

Recording = dict[tuple[str, str], list[Any]]
"""The messages of each robot and topic."""


def fit_scenario() -> ScenarioConfig:
    """Return a flight with climbs, dives and sharp corners, on a path that no scored flight takes."""
    path = {"type": "waypoints", "points": FIT_POINTS, "speed": 4.0, "acceleration": 2.5, "loop": True}
    scenario = load_scenario("uav_clean").replace(leader={"path": path}, duration=FIT_DURATION)
    return scenario.with_detector(mitigate=False)  # the flight must not depend on the file being replaced


@contextmanager
def launched(log: Path, **arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """Run gazebo.launch.py without a window, and stop it as Ctrl-C would."""
    words = [f"{key}:={value}" for key, value in arguments.items()]
    command = ["ros2", "launch", "smf_detector", "gazebo.launch.py", "gui:=false", *words]
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True) as process,
    ):
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)
                process.wait()
                os.killpg(process.pid, signal.SIGKILL)  # a server that stayed would join the next flight


def fly(
    node: Any, scenario: ScenarioConfig, log: Path, **arguments: object
) -> tuple[float, float, Recording]:
    """Return the scenario's start on Gazebo's clock, the real-time factor reached, and the messages."""
    path = log.with_suffix(".yaml")
    path.write_text(yaml.safe_dump(scenario.model_dump(mode="json", by_alias=True, exclude_none=True)))
    inboxes = {
        (name, topic): Inbox(node, kind, f"/{name}/{topic}", qos)
        for name in scenario.members
        for topic, (kind, qos) in TOPICS.items()
    }
    recording: Recording = {key: [] for key in inboxes}
    odometry, start, now, began = recording[next(iter(scenario.members)), "odom"], np.inf, 0.0, 0.0
    with launched(log, scenario=path, **arguments) as process:
        while now < start + scenario.duration:
            if process.poll() is not None:
                raise SystemExit(f"the launch ended early:\n{log.read_text()}")
            time.sleep(POLL)
            for key, inbox in inboxes.items():
                recording[key] += [arrival.message for arrival in inbox.take()]
            now = seconds(odometry[-1].header.stamp) if odometry else 0.0
            if now < start:
                began, found = time.monotonic(), re.search(r"scenario starts at (\S+) s", log.read_text())
                start = float(found[1]) if found else np.inf
        speed = scenario.duration / (time.monotonic() - began)
    for inbox in inboxes.values():
        inbox.close()
    return start, speed, recording


def score(scenario: ScenarioConfig, start: float, recording: Recording) -> Iterator[str]:
    """Yield the lines of one flight's result. Times count from the scenario's start."""
    truths: dict[float, dict[str, Any]] = defaultdict(dict)
    for name in scenario.members:
        for message in recording[name, "odom"]:
            point = message.pose.pose.position
            truths[seconds(message.header.stamp)][name] = np.array([point.x, point.y, point.z])
    scorer, errors = Scorer(scenario, start), dict.fromkeys(scenario.members, 0.0)
    for t, positions in truths.items():
        if t >= start + scenario.simulation.settling:
            errors |= {name: max(errors[name], e) for name, e in scorer.add_fleet(t, positions).items()}
    yield "largest distance from the slot: " + ", ".join(f"{name} {e:.3f} m" for name, e in errors.items())

    samples, escapes, faults = 0, 0, Counter[str]()
    for name in scenario.members:
        for step in recording[name, "assessment"]:
            t = seconds(step.header.stamp)
            if t >= start and name in truths.get(t, ()):
                offset = truths[t][name] - step.estimate.center[:3]
                shape = np.reshape(step.estimate.shape, (len(step.estimate.center), -1))[:3, :3]
                samples, escapes = samples + 1, escapes + (offset @ np.linalg.solve(shape, offset) > 1.0)
        for fault in recording[name, "assessment"][-1].fault_counts:
            faults[fault.kind] += fault.count
    yield f"{samples} samples, {escapes} with the position outside the estimate; input faults {dict(faults)}"

    versions = (read_alarm(message) for name in scenario.members for message in recording[name, "alarm"])
    alarms = {(alarm.robot, alarm.episode): alarm for alarm in versions}
    yield f"{len(alarms)} alarms"
    for alarm in alarms.values():
        end = "the end" if alarm.end is None else f"{alarm.end - start:.2f} s"
        yield f"{alarm.robot}: {alarm.blame} from {alarm.start - start:.2f} s to {end}"


def write_bag(path: Path, start: float, recording: Recording) -> None:
    """Write every robot's odometry and commands from the scenario's start, as `ros2 bag record` would."""
    types = get_typestore(Stores.ROS2_JAZZY)
    with Writer(path, version=8) as bag:
        for (name, topic), messages in recording.items():
            if topic in ("odom", "cmd_vel"):
                channel = bag.add_connection(f"/{name}/{topic}", type_name(TOPICS[topic][0]), typestore=types)
                for message in messages:
                    if (t := seconds(message.header.stamp)) >= start:
                        bag.write(channel, round(t * 1e9), layout(TOPICS[topic][0]).write(message))


def main() -> None:
    """Fly the chosen flights, and print each one's result."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("flights", nargs="*", default=list(DURATIONS), help="fit, or a scenario")
    parser.add_argument("--speed", default="1", help="Gazebo's real-time factor")
    parser.add_argument("--robot-file", default=ROBOT_FILE)
    parser.add_argument("--bag", type=Path, help="write the flight here, for smf calibrate")
    parser.add_argument("--logs", type=Path, help="keep the output of each launch in this folder")
    options = parser.parse_args()
    if options.bag and len(options.flights) > 1:
        parser.error("--bag takes one flight")
    with own_domain() as domain, tempfile.TemporaryDirectory() as scratch:
        os.environ.update(loopback_variables(), ROS_DOMAIN_ID=domain, PYTHONUNBUFFERED="1")
        rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
        node = rclpy.create_node("gazebo_benchmark")
        for flight in options.flights:
            scenario = fit_scenario() if flight == "fit" else load_scenario(flight)
            scenario = scenario.replace(duration=DURATIONS.get(flight, scenario.duration))
            log = Path(options.logs or scratch, f"{Path(flight).stem}.log")
            start, speed, recording = fly(
                node, scenario, log, speed=options.speed, robot_file=options.robot_file
            )
            if options.bag:
                write_bag(options.bag, start, recording)
            title = f"{flight}: {scenario.duration:g} s at {speed:.2f} times real time"
            print(title, *score(scenario, start, recording), sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
