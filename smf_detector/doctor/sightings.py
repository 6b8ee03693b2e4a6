"""Examine the topics of a robot's sightings: whether they are there, and whether anything comes."""

from collections.abc import Iterator, Sequence

from smf_detector.doctor.readings import check_package
from smf_detector.doctor.results import Finding, TopicReport
from smf_detector.doctor.survey import Survey, foreign
from smf_detector.doctor.timing import measure
from smf_detector.doctor.wiring import SightingWiring
from smf_detector.intake.codecs.message_types import frame_of, stamp_of


def examine_sightings(survey: Survey, sensor: SightingWiring) -> tuple[list[TopicReport], list[Finding]]:
    """Return the facts about each of one sensor's topics, and what keeps the sensor from being heard."""
    topics = [_describe(survey, name, sensor.type) for name in sensor.topics]
    return topics, list(_check(survey, sensor, topics))


def _describe(survey: Survey, name: str, kind: str) -> TopicReport:
    topic = survey.topic(name)
    publishers = foreign(topic.publishers)
    if not publishers:
        return TopicReport("sighting", name)
    first = next((end for end in publishers if end.type == kind), publishers[0])
    samples = topic.samples if first.type == kind else []
    frame = frame_of(samples[0].message) if samples else None
    timing = measure(samples, [stamp_of(sample.message) for sample in samples])
    return TopicReport("sighting", topic.name, first.type, first.qos, frame, timing)


def _check(survey: Survey, sensor: SightingWiring, topics: Sequence[TopicReport]) -> Iterator[Finding]:
    """A target may be out of view, so one topic that is missing or silent is no fault."""
    key, found = f"sensors.{sensor.name}", [topic for topic in topics if topic.type]
    for topic in found:
        if topic.type != sensor.type:
            text = f"{topic.name} carries {topic.type}, not {sensor.type}; correct {key}.type"
            yield Finding("problem", "wrong_type", text)
    fitting = [topic.name for topic in found if topic.type == sensor.type]
    if not topics:
        text = f"{sensor.name} has nothing to sight; give the robot neighbours or anchors"
        yield Finding("warning", "no_target", text)
    elif not found:
        text = f"nothing publishes {_listed(sensor.topics)}, so no sighting of {sensor.name} would be tested"
        advice = f"start its driver, or correct {key}.topic and {key}.ids"
        yield Finding("problem", "no_publisher", f"{text}; {advice}")
    elif not fitting:
        return
    elif unreadable := check_package(survey, fitting[0], sensor.type):
        yield from unreadable
    elif not any(survey.topic(name).samples for name in fitting):
        text = f"{sensor.name} has a publisher, but no message came on {_listed(fitting)}"
        yield Finding(
            "warning", "silent", f"{text}; check that it runs, and that a target is within its reach"
        )


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} or the topic of any other target"
