"""Put the doctor's report together, and compare the robots with each other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from smf_detector.config.detector import LinksConfig
from smf_detector.config.driver import DriverConfig
from smf_detector.doctor.candidates import Candidate, find_candidates, find_namespaces, pose_type
from smf_detector.doctor.commands import examine_commands
from smf_detector.doctor.readings import check_package, examine_readings
from smf_detector.doctor.recognising import Match, recognise
from smf_detector.doctor.results import Finding, Report, RobotReport, TopicReport
from smf_detector.doctor.sightings import examine_sightings
from smf_detector.doctor.survey import Survey
from smf_detector.doctor.wiring import Wiring, robot_name
from smf_detector.errors import InputError
from smf_detector.intake.codecs.status import StatusTopic
from smf_detector.intake.fleet_frame import ORIGIN_ADVICE, is_private

NETWORK_ADVICE = "start the driver, and give this terminal the robot's ROS_DOMAIN_ID and RMW_IMPLEMENTATION"


def diagnose(survey: Survey, namespaces: Sequence[str] = (), planned: Sequence[Wiring] = ()) -> Report:
    """Return what would keep the robots from being guarded.

    Args:
        survey: What was heard.
        namespaces: Those of the robots, each with a leading slash. Left out, all robots are found.
        planned: The robots of a scenario. They are examined as it would connect them.
    """
    plans = {wiring.namespace: wiring for wiring in planned}
    candidates = find_candidates(survey)
    seen = find_namespaces(survey, candidates)
    places = list(plans) or namespaces or seen
    alone = len({*places, *seen}) == 1
    findings = list(_unread_trackers(survey))
    if not places:
        text = f"none of the {len(survey.topics)} topics seen holds a robot's pose; {NETWORK_ADVICE}"
        return Report([], findings or [Finding("problem", "no_robot", text)])
    robots = [_examine(survey, candidates, place, plans.get(place), alone) for place in places]
    return Report(robots, [*findings, *_compare_clocks(robots)])


def _unread_trackers(survey: Survey) -> Iterator[Finding]:
    """The robots in a list of bodies cannot even be named without its package."""
    for topic in survey.topics.values():
        if (kind := pose_type(topic)) and kind.bodies:
            yield from check_package(survey, topic.name, kind.ros_name)


def _examine(
    survey: Survey, candidates: list[Candidate], namespace: str, plan: Wiring | None, alone: bool
) -> RobotReport:
    match = recognise(survey, namespace, candidates)
    wiring = plan or (match and match.wiring)
    if match and plan and plan.driver.origin is not None:  # it cannot be heard, so the file's is kept
        match.keys.update(
            plan.driver.model_dump(mode="json", include={"origin", "geodetic"}, exclude_none=True)
        )
    robot = RobotReport(robot_name(namespace), namespace, [], [], match and match.keys)
    if not wiring:
        seen = ", ".join(place or "/" for place in find_namespaces(survey, candidates))
        advice = f"there are robots in {seen}" if seen else NETWORK_ADVICE
        text = f"no topic under {namespace}/ holds a pose; {advice}"
        return replace(robot, findings=[Finding("problem", "no_robot", text)])
    parts = [examine_readings(survey, wiring), examine_commands(survey, wiring)]
    statuses = [s for s in wiring.statuses if not s.optional or survey.topic(s.name).publishers]
    parts += [_examine_status(survey, status) for status in statuses]
    findings = [finding for _, found in parts for finding in found]
    topics = [topic for topic, _ in parts]
    for sensor in wiring.sightings:
        described, found = examine_sightings(survey, sensor)
        topics += described
        findings += found
    frame = topics[0].frame
    needs_origin = not alone and wiring.driver.origin is None and is_private(wiring.driver, frame or "")
    if needs_origin:
        text = f"its readings count from its own zero{f', in the frame {frame}' if frame else ''}"
        findings.append(
            Finding(
                "problem", "no_origin", f"{text}, so it would not be driven; {_origin_advice(wiring.driver)}"
            )
        )
    if match and not plan:
        findings += _remarks(match, alone)
    return replace(robot, topics=topics, findings=findings, needs_origin=needs_origin)


def _origin_advice(driver: DriverConfig) -> str:
    try:
        driver.model_copy(update={"origin": "autopilot", "geodetic": (0.0, 0.0, 0.0)}).check_autopilot()
    except InputError:
        return f"{ORIGIN_ADVICE}, or to tf if the robot is localised in a map"
    return f"{ORIGIN_ADVICE}, or outdoors to autopilot, with driver.geodetic"


def _examine_status(survey: Survey, status: StatusTopic) -> tuple[TopicReport, list[Finding]]:
    topic = survey.topic(status.name)
    end = next((end for end in topic.publishers if end.type == status.ros_name), None)
    if end is None:
        text = f"nothing publishes {status.ros_name} on {topic.name}, so it would never count as obeying"
        return TopicReport("status", topic.name), [Finding("problem", "no_status", f"{text}; switch it on")]
    return TopicReport("status", topic.name, end.type, end.qos), check_package(survey, topic.name, end.type)


def _remarks(match: Match, alone: bool) -> Iterator[Finding]:
    if match.others:
        text = f"besides {match.keys['preset']}, these presets fit: {', '.join(match.others)}"
        yield Finding("note", "other_presets", f"{text}; docs/drivers.md says how they differ")
    if match.wiring.namespace.count("/") != 1:
        text = (
            "a scenario needs each robot in a namespace of one part, such as /tb1; monitor.launch.py does not"
        )
        yield Finding("note" if alone else "warning", "namespace", text)


def _compare_clocks(robots: Sequence[RobotReport]) -> Iterator[Finding]:
    measured = ((robot.topics[0].timing.stamp_offset, robot.name) for robot in robots if robot.topics)
    offsets = sorted((offset, name) for offset, name in measured if offset is not None)
    allowed = LinksConfig().clock_skew
    if offsets and (spread := offsets[-1][0] - offsets[0][0]) > allowed:
        text = f"the clocks of {offsets[0][1]} and {offsets[-1][1]} are {spread:.2f} s apart"
        advice = (
            f"so their links would be refused beyond detector.links.clock_skew ({allowed:g} s by default)"
        )
        yield Finding("problem", "clock_skew", f"{text}, {advice}; synchronise them with chrony")
