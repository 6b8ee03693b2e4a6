"""Bad sightings and testimony are input faults, and bad files are refused with the cause."""

import math

import pytest
from plants import FUZZY_ROVER, UAV, robot_config
from sighted_fleet import RANGED_UAV

from smf_detector import InputError, Sighting, build_detector, load_scenario
from smf_detector.detection.sightings import records

EVIDENCE = records.Evidence(1.0, "uwb", "r0", 3.0, 3.2)


def step_on(detector, t):
    return detector.step(t, {"gps": [2.5, 0.0, 0.0, 0.0, 0.0, 0.0]})


@pytest.fixture
def detector():
    robot = robot_config(RANGED_UAV)
    detector = build_detector(robot, "r0", {"r1": robot})
    step_on(detector, 1.0)
    return detector


@pytest.mark.parametrize(
    ("sighting", "fault"),
    [
        (Sighting(1.0, "r1"), "invalid_sighting"),
        (Sighting(1.0, "r1", math.inf), "invalid_sighting"),
        (Sighting(1.0, "r1", -1.0), "invalid_sighting"),
        (Sighting(math.nan, "r1", 3.0), "invalid_sighting"),
        (Sighting(1.0, "stranger", 3.0), "unknown_target"),
        (Sighting(1.0, "r1", 3.0), "sighting_unchecked"),
        (Sighting(1e6, "r1", 3.0), "sighting_unchecked"),
    ],
)
def test_a_sighting_that_cannot_be_tested_is_counted(detector, sighting, fault):
    detector.sight(sighting)
    for k in range(1, 70):
        step_on(detector, 1.0 + 0.05 * k)
    assert ({f.kind for f in detector.input_faults}, detector.alarms) == ({fault, "link_lost"}, ())
    assert detector.checked["uwb"] == 0.0


@pytest.mark.parametrize(
    "testimony",
    [
        records.Testimony(math.nan),
        records.Testimony(50.0),
        records.Testimony(1.0, records.Fix(1.0, (math.nan, 0.0, 0.0), 0.05)),
        records.Testimony(1.0, records.Fix(99.0, (0.0, 0.0, 0.0), 0.05)),
        records.Testimony(1.0, records.Fix(1.0, (0.0, 0.0, 0.0), -1.0)),
        records.Testimony(1.0, sightings=(EVIDENCE._replace(low=math.nan),)),
        records.Testimony(1.0, sightings=(EVIDENCE._replace(low=9.0),)),
        records.Testimony(1.0, sightings=(EVIDENCE._replace(sensor="radar"),)),
    ],
)
def test_malformed_testimony_is_counted(detector, testimony):
    detector.hear("r1", testimony, 1.0)
    step_on(detector, 1.05)
    assert ([f.kind for f in detector.input_faults], detector.alarms) == (["testimony_invalid"], ())


def test_mistakes_of_the_calling_program_raise(detector):
    with pytest.raises(InputError, match="choose from: uwb"):
        detector.sight(Sighting(1.0, "r1", 3.0, sensor="radar"))
    with pytest.raises(InputError, match="not a neighbour"):
        detector.hear("r7", records.Testimony(1.0), 1.0)
    with pytest.raises(InputError, match="no sensor for sightings"):
        build_detector(robot_config(UAV)).sight(Sighting(1.0, "r1", 3.0))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (UAV | {"sensors": {"position": 0.1, "cam": {"bearing": 0.1}}}, "needs a heading sensor"),
        (UAV | {"sensors": {"gps": {"position": 0.1, "range": 0.1}}}, "make two sensors"),
        (
            UAV | {"sensors": {"position": 0.1, "cam": {"relative_position": 1, "relative_range": 0.1}}},
            "adds to",
        ),
        (FUZZY_ROVER | {"sensors": {"position": 0.1, "uwb": {"range": 0.1}}}, "built-in vehicle"),
        (RANGED_UAV | {"anchors": {"gps": [0, 0, 0]}}, "another name"),
        (RANGED_UAV | {"anchors": {"a": [0, 0, 0]}}, "also a robot"),
        (RANGED_UAV | {"detector": {"believed": ["gnss"]}}, "no sensor 'gnss'"),
    ],
)
def test_a_file_that_cannot_work_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario({"robot": keys, "robots": ["a", "b"]})
