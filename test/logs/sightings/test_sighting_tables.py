"""Audits of several robots together, with a table of sightings."""

import math
from itertools import pairwise

import pytest
from plants import ROVER
from sighting_logs import RANGING, STARTS, drifted, rovers, save_fleet, save_sightings, sightings, uncommanded

from smf_detector.intake.events import Reset
from smf_detector.logs.sightings import order

BLAMED = {("bob", "sensor", "position")} | {(name, "link", "bob") for name in ("ann", "cat", "dan")}
ANCHORS = {"north": (0.0, 9.0, 2.0), "east": (9.0, 0.0, 2.0), "west": (-9.0, -2.0, 0.0)}


@pytest.fixture
def seen(tmp_path):
    return save_sightings(tmp_path / "seen.csv", sightings())


@pytest.fixture
def clean(tmp_path):
    return save_fleet(tmp_path / "clean.csv", rovers())


def test_a_clean_fleet_is_quiet_and_its_sightings_are_checked(smf, clean, seen):
    result = smf.audit(clean, RANGING, "--sightings", seen)
    assert (result.status, result.faults) == (0, {})
    assert result.json["checked"]["uwb"] > 0.9
    assert f"{len(sightings())} sightings of uwb were tested, and none failed" in result.err


def test_a_drift_is_blamed_alike_however_the_robots_are_laid_out(smf, tmp_path, seen):
    runs, folder = uncommanded(drifted()), tmp_path / "fleet"
    folder.mkdir()
    for name, run in runs.items():
        run.save(folder / f"{name}.csv")
    logs = (
        save_fleet(tmp_path / "mixed.csv", runs),
        save_fleet(tmp_path / "blocks.csv", runs, False),
        folder,
    )
    results = [smf.audit(log, RANGING, "--sightings", seen) for log in logs]
    assert ("bob", "sensor", "position") in results[0].alarms
    assert set(results[0].alarms) <= BLAMED
    assert 6.0 < results[0].json["alarms"][0]["start"] < 8.0
    assert results[0].json["alarms"] == results[1].json["alarms"] == results[2].json["alarms"]
    assert "no command is known" in results[0].err
    assert "no usable command" in smf.refusal(logs[0], RANGING)


def test_a_lone_robot_is_checked_against_anchors(smf, tmp_path):
    seen = save_sightings(tmp_path / "seen.csv", sightings(ANCHORS, observers=["bob"]))
    robot = RANGING | {"anchors": {name: list(place) for name, place in ANCHORS.items()}}
    clean, bad = (
        uncommanded(runs)["bob"].save(tmp_path / f"{k}.csv") for k, runs in enumerate((rovers(), drifted()))
    )
    assert smf.audit(clean, robot, "--sightings", seen).alarms == []
    assert smf.audit(bad, robot, "--sightings", seen).alarms == [("robot", "unknown", None)]  # or its radio
    assert smf.audit(bad, robot, "--sightings", seen, "--to", 6).alarms == []


def test_a_file_for_each_robot_may_have_its_own_units_and_tag_numbers(smf, tmp_path, clean):
    tags, rows = {name: 10 + k for k, name in enumerate(STARTS)}, sightings()
    folder = tmp_path / "seen"
    folder.mkdir()
    for name in STARTS:
        own = [
            (1e3 * t, f"{tags[target]}.0", 1e3 * r, math.degrees(b))
            for t, by, target, r, b in rows
            if by == name
        ]
        header = "Time [ms];Code;Distance (mm);bearing_deg"
        save_sightings(folder / f"{name}_camera.csv", [*own[::-1], (500.0, 99, 1.0, 0.0)], header, ";")
    camera = {"range": 0.15, "bearing": 0.05, "ids": tags}
    robot = ROVER | {"sensors": ROVER["sensors"] | {"camera": camera}}
    result = smf.audit(clean, robot, "--sightings", folder, "--column", "sightings.target=Code")
    assert (result.alarms, result.faults) == ([], {"unknown_target": 1})
    assert f"{len(rows)} sightings of camera were tested, and none failed" in result.err


def test_a_robot_file_with_sightings_says_so_when_a_log_has_none(smf, clean):
    result = smf.audit(clean, RANGING, "--to", 3)
    assert (result.status, result.json["checked"]["uwb"]) == (0, 0.0)
    assert "no sighting of uwb was tested" in result.err


@pytest.mark.parametrize(
    ("header", "row", "robot", "message"),
    [
        ("t,robot,target,range", (1, "ann", "bob", 5), ROVER, "no sensor for sightings"),
        ("t,robot,who,range", (1, "ann", "bob", 5), RANGING, "--column sightings.target="),
        ("t,target,range", (1, "bob", 5), RANGING, "add a column 'robot'"),
        ("t,robot,target,range", (1, 1, 2, 5), RANGING, "sensors.uwb.ids.ann=1"),
        ("t,robot,target,range", (1, "ann", "bob", "far"), RANGING, "line 2, column 'range'"),
        ("t,robot,target,range [deg]", (1, "ann", "bob", 5), RANGING, "no unit of length"),
        ("t,robot,target,range,bearing", (1, "ann", "bob", 5, 90), RANGING, "sightings.bearing=deg"),
        (
            "t,robot,target,bearing",
            (1, "ann", "bob", 1),
            RANGING,
            "no sensor of the robot file reads bearing",
        ),
        ("t,robot,target,range", (1.7e9, "ann", "bob", 5), RANGING, "both must be on one clock"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_the_fix(
    smf, tmp_path, clean, header, row, robot, message
):
    seen = save_sightings(tmp_path / "seen.csv", [row], header)
    assert message in smf.refusal(clean, robot, "--sightings", seen, "--to", 2)


def test_a_wild_stamp_holds_no_robot_back_and_one_that_ends_holds_no_other(monkeypatch):
    monkeypatch.setattr(order, "MOST_HELD", 50)
    events = [Reset(name, float(t)) for t in range(400) for name in "abc" if name != "c" or t < 20]
    events[90] = events[90]._replace(t=1e15)
    stream, merged, ahead = iter(events), [], 0
    for event in order.in_time_order(stream, "abc"):
        merged.append(event)
        ahead = max(ahead, len(events) - stream.__length_hint__() - len(merged))
    assert all([e for e in merged if e.robot == n] == [e for e in events if e.robot == n] for n in "abc")
    times = [event.t for event in merged if event.t < 1e15]
    assert all(later >= earlier for earlier, later in pairwise(times) if later > 40)
    assert ahead <= 51
