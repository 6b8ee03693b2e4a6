"""`smf doctor`: listen to live robots, and say what would keep them from being guarded."""

import argparse
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import yaml

from smf_detector.cli.output import printable
from smf_detector.cli.scenario_options import number
from smf_detector.config.scenario import load_scenario
from smf_detector.doctor.diagnosis import diagnose
from smf_detector.doctor.results import Finding, Report, RobotReport, TopicReport
from smf_detector.doctor.wiring import Wiring, type_to_hear
from smf_detector.errors import InputError, MissingDependencyError
from smf_detector.ros import topics
from smf_detector.ros.launching.environment import check_domain, ros_environment

FOUND_PROBLEMS = 1
NO_ROS = (
    "doctor listens to ROS 2, and rclpy cannot be imported: source your ROS 2 install and the robots' "
    "workspace first. `smf audit` reads a recording without ROS"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf doctor`."""
    parser.add_argument(
        "namespaces", metavar="NAMESPACE", nargs="*", help="the robots to look for; left out, all are found"
    )
    parser.add_argument(
        "--duration", type=number(1.0, 600.0), default=5.0, metavar="SECONDS", help="how long to listen (5)"
    )
    parser.add_argument(
        "--scenario", metavar="FILE", help="check the robots against this scenario's driver sections"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def run(arguments: argparse.Namespace) -> int:
    """Print the report. The status is 1 if it has a problem."""
    namespaces = list(dict.fromkeys(map(_namespace, arguments.namespaces)))
    planned = _planned(arguments.scenario, namespaces) if arguments.scenario else []
    check_domain(os.environ.get("ROS_DOMAIN_ID", ""))
    if find_spec("rclpy") is None:
        return _run_with_ros(arguments)
    try:
        from smf_detector.ros.listener import listen
    except ImportError as error:
        raise MissingDependencyError(f"{NO_ROS} ({error})") from None
    report = diagnose(listen(arguments.duration, partial(type_to_hear, planned)), namespaces, planned)
    if arguments.json:
        print(json.dumps(report.to_json(), allow_nan=False))
    else:
        print("\n".join(map(printable, describe(report))))
    return FOUND_PROBLEMS if report.problems else 0


def describe(report: Report) -> Iterator[str]:
    """Yield the lines of a report."""
    for robot in report.robots:
        yield robot.namespace or "/"
        yield from map(_describe_topic, robot.topics)
        yield from map(_describe_finding, robot.findings)
        yield ""
    yield from map(_describe_finding, report.findings)
    if found := [robot for robot in report.robots if robot.driver is not None]:
        yield "Put each driver section under its robot in the scenario, or at the top level of a robot file:"
        yield ""
        yield "robots:"
        for robot in found:
            yield from _section(robot)
        yield ""
    yield f"{report.problems or 'No'} problem{'' if report.problems == 1 else 's'}."


def _namespace(text: str) -> str:
    name = text.strip("/")
    if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise InputError(
            f"'{text}' is not a ROS namespace; use letters, digits and underscores, as in lab/tb1"
        )
    return f"/{name}" if name else ""


def _planned(source: str, namespaces: list[str]) -> list[Wiring]:
    scenario = load_scenario(source)
    members = scenario.members
    for namespace in namespaces:
        if namespace[1:] not in members:
            raise InputError(f"{source}: there is no robot '{namespace[1:]}'; it has {', '.join(members)}")
    return [
        Wiring.of_robot(f"/{name}", member.robot, topics.vehicle(member.robot), scenario.sighted_by(name))
        for name, member in members.items()
        if not namespaces or f"/{name}" in namespaces
    ]


def _run_with_ros(arguments: argparse.Namespace) -> int:
    """Start again in the environment of the ROS install that `make setup` was given."""
    try:
        environment = ros_environment()
    except MissingDependencyError:
        raise MissingDependencyError(NO_ROS) from None
    words = ["doctor", *arguments.namespaces, f"--duration={arguments.duration}"]
    words += ["--json"] * arguments.json + [f"--scenario={arguments.scenario}"] * bool(arguments.scenario)
    program = "import sys; del sys.path[0]; from smf_detector.cli.main import main; sys.exit(main())"
    return subprocess.run([sys.executable, "-c", program, *words], env=environment).returncode


def _describe_topic(topic: TopicReport) -> str:
    rate, gap, offset = topic.timing.rate, topic.timing.longest_gap, topic.timing.stamp_offset
    facts = [
        topic.type or "not found",
        topic.qos,
        rate and f"{rate:.1f} Hz, longest gap {gap:.2f} s",
        topic.frame and f"frame {topic.frame}",
        offset is not None and f"stamps {offset:+.2f} s",
    ]
    return f"  {topic.role:<8}  {topic.name}: {', '.join(str(fact) for fact in facts if fact)}"


def _describe_finding(finding: Finding) -> str:
    return f"  {finding.level.upper():<8}  {finding.text}"


def _section(robot: RobotReport) -> Iterator[str]:
    yield f"  {robot.name}:"
    yield "    driver:" if robot.driver else "    driver: {}"
    for key, value in (robot.driver or {}).items():
        pair = yaml.safe_dump({key: value}, default_flow_style=True, width=1000).strip()
        yield f"      {pair[1:-1]}"
    if robot.needs_origin:
        yield "      # origin: [x, y, z, yaw]  # fill in: where it stood when its driver started"
