"""Examine the way by which commands reach a robot."""

from collections.abc import Iterator, Sequence

from smf_detector.config.presets import PRESETS
from smf_detector.doctor.readings import check_package
from smf_detector.doctor.results import Finding, TopicReport
from smf_detector.doctor.survey import Endpoint, Survey, foreign
from smf_detector.doctor.wiring import Wiring
from smf_detector.intake.codecs.message_types import BY_ROS_NAME


def examine_commands(survey: Survey, wiring: Wiring) -> tuple[TopicReport, list[Finding]]:
    """Return the facts about the command topic, and what is wrong with it."""
    topic, kind = survey.topic(wiring.commands), wiring.command_type.ros_name
    listeners, name = foreign(topic.subscribers), topic.name
    if not listeners:
        text = f"nothing listens on {name}, so no command would reach the robot"
        advice = "start its driver, or set driver.command_topic and driver.command_type"
        return TopicReport("commands", name), [Finding("problem", "no_listener", f"{text}; {advice}")]
    base = next((end for end in listeners if end.type == kind), listeners[0])
    findings = [*_check_listener(name, base, kind), *_check_senders(name, base, foreign(topic.publishers))]
    findings += check_package(survey, name, base.type)
    findings += _check_timeout(wiring)
    return TopicReport("commands", name, base.type, base.qos), findings


def _check_listener(name: str, base: Endpoint, kind: str) -> Iterator[Finding]:
    if base.type != kind:
        known = BY_ROS_NAME.get(base.type)
        advice = f"set driver.command_type to {known.name}" if known else "no driver.command_type is that"
        yield Finding(
            "problem", "wrong_type", f"{base.label} takes {base.type} on {name}, not {kind}; {advice}"
        )
    if base.latched:
        text = f"{base.label} hears only latched publishers on {name}, and ours are not"
        yield Finding("problem", "wrong_qos", f"{text}; make its subscription volatile")


def _check_senders(name: str, base: Endpoint, senders: Sequence[Endpoint]) -> Iterator[Finding]:
    for sender in senders:
        if sender.type != base.type:
            text = f"{sender.label} sends {sender.type} on {name}, but the robot takes {base.type}"
            yield Finding("problem", "wrong_type", f"{text} and hears none of it; change the sender's type")
        elif base.reliable and not sender.reliable:
            text = f"{sender.label} is best-effort on {name}, so the robot hears none of it"
            yield Finding("problem", "wrong_qos", f"{text}; make the sender reliable")
        else:
            text = f"{sender.label} publishes on {name}. That suits monitor.launch.py. Stop it before"
            advice = "robot.launch.py, where its commands would count as an attack"
            yield Finding("warning", "other_commander", f"{text} {advice}")


def _check_timeout(wiring: Wiring) -> Iterator[Finding]:
    driver = wiring.driver
    if driver.watchdog:
        has = "has" if PRESETS.get(driver.preset or "", {}).get("watchdog") else "may have"
        text = (
            f"the base {has} no command timeout, so robot.launch.py starts a watchdog; run that on the robot"
        )
        yield Finding("note", "no_command_timeout", text)
    elif driver.autopilot is None:
        text = "listening cannot show whether the robot stops when commands cease"
        yield Finding("warning", "no_command_timeout", f"{text}; if it does not, set driver.watchdog")
