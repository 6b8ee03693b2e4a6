"""Markers are geometrically right, and are what rviz accepts."""

import math
from dataclasses import replace

import numpy as np
import pytest
from report.runs import ROVER_MODEL, UAV_MODEL, made_up_step
from scipy.spatial.transform import Rotation

from smf_detector.detection.results import Alarm, Neighbour
from smf_detector.detection.sightings.records import Verdict
from smf_detector.sets.ellipsoid import Ellipsoid

pytest.importorskip("visualization_msgs")
from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from smf_detector.ros.nodes.markers import MarkerBuilder


def xyz(value):
    return np.array([value.x, value.y, value.z])


def points(marker):
    return np.array([xyz(marker.pose.position) + xyz(point) for point in marker.points])


def draw(builder, step, leader=None):
    """Return the markers by part, after the wire and after the checks that rviz makes."""
    array = deserialize_message(serialize_message(builder.build(step, Time(sec=3), leader)), MarkerArray)
    parts = {marker.ns.removeprefix(f"{step.robot}/"): marker for marker in array.markers}
    assert len(parts) == len(array.markers)
    for marker in array.markers:
        assert marker.header.frame_id == "map"
        if marker.action == Marker.DELETE:
            continue
        turn = marker.pose.orientation
        assert math.hypot(*xyz(turn), turn.w) == pytest.approx(1.0)
        assert np.isfinite([*xyz(marker.pose.position), *xyz(marker.scale), *points(marker).flat]).all()
        assert marker.color.a > 0
        assert marker.lifetime.sec > 0
        needed = {
            Marker.SPHERE: [1, 1, 1],
            Marker.CUBE: [1, 1, 1],
            Marker.LINE_LIST: [1, 0, 0],
            Marker.TEXT_VIEW_FACING: [0, 0, 1],
        }
        assert (xyz(marker.scale) > 0).tolist() == needed[marker.type]
        assert len(marker.points) % 2 == 0
    return parts


@pytest.mark.parametrize("seed", range(12))
def test_each_set_is_drawn_at_its_true_size_and_tilt(seed):
    root = np.random.default_rng(seed).normal(size=(6, 6))
    step = made_up_step(
        "uav", 0.0, (4e5, -5e6, 3.0), shape=root @ root.T if seed else np.diag([3.0, 2, 1, 1, 1, 1])
    )
    leader = Ellipsoid(step.estimate.center + 1.0, 4.0 * step.estimate.shape)
    parts = draw(MarkerBuilder(UAV_MODEL), step, leader)

    sphere = parts["estimate"]
    turn = Rotation.from_quat([*xyz(sphere.pose.orientation), sphere.pose.orientation.w]).as_matrix()
    assert turn @ np.diag(xyz(sphere.scale) ** 2 / 4) @ turn.T == pytest.approx(step.estimate.shape[:3, :3])
    assert xyz(sphere.pose.position).tolist() == [4e5, -5e6, 3.0]
    for part, region in (("prediction", step.prediction), ("leader", leader)):
        levels = [region.project(0, 3).level(point) for point in points(parts[part])]
        assert levels == pytest.approx(np.ones(len(levels)))
    assert 2 * len(parts["leader"].points) == len(parts["prediction"].points)


def test_a_ground_robot_is_flat_and_its_heading_is_not_a_height():
    region = Ellipsoid.of([1.0, 2.0, 3.0], np.diag([0.04, 0.01, 9.0]))
    step = replace(made_up_step("rover", 0.0), estimate=region, prediction=region)
    parts = draw(MarkerBuilder(ROVER_MODEL), step, leader=Ellipsoid.ball([1.0, 2.0], 0.5))
    assert xyz(parts["estimate"].pose.position).tolist() == [1.0, 2.0, 0.0]
    assert sorted(xyz(parts["estimate"].scale)) == pytest.approx([0.002, 0.2, 0.4])
    assert points(parts["prediction"])[:, 2] == pytest.approx(0.0)
    assert np.ptp(points(parts["prediction"])[:, :2], axis=0) == pytest.approx([0.4, 0.2])


def test_links_differ_in_form_and_use_the_neighbours_own_model():
    there = Ellipsoid.ball([4.0, 0.0, 3.0], 0.1)
    builder = MarkerBuilder(UAV_MODEL, neighbour_models={"rover": ROVER_MODEL})

    def links(state, estimate=there):
        step = made_up_step("uav", 0.0, (0.0, 0.0, 2.0))
        parts = draw(builder, replace(step, neighbours={"rover": Neighbour(state, 0.0, estimate)}))
        return {part: points(m) for part, m in parts.items() if "links" in part and m.action == Marker.ADD}

    assert links("waiting", None) == {}
    assert links("trusted")["links"].tolist() == [[0.0, 0.0, 2.0], [2.0, 0.0, 1.0]]
    assert 2 < len(links("lost")["links"]) < len(links("flagged")["flagged_links"])


def test_an_alarm_adds_a_sign_and_words_which_go_when_it_ends():
    builder = MarkerBuilder(UAV_MODEL)
    parts = draw(builder, made_up_step("uav", 0.0, alarms=(Alarm("uav", 0, "sensor", "position", 0.0),)))
    assert parts["name"].text == "uav\nALARM:sensor/position"
    assert parts["alarm"].action == Marker.ADD
    parts = draw(builder, made_up_step("uav", 1.0))
    assert (parts["name"].text, parts["alarm"].action) == ("uav", Marker.DELETE)


def test_a_large_estimate_is_faint_but_never_invisible():
    steps = [made_up_step("uav", 0.0, (0, 0, 0), shape=radius**2 * np.eye(6)) for radius in (0.1, 1, 100)]
    small, large, huge = (draw(MarkerBuilder(UAV_MODEL), step)["estimate"].color.a for step in steps)
    assert small > 0.5 > large > huge > 0.1


def test_a_set_that_is_not_finite_is_left_out():
    step = replace(made_up_step("uav", 0.0), prediction=Ellipsoid(np.zeros(6), np.full((6, 6), math.nan)))
    assert set(draw(MarkerBuilder(UAV_MODEL), step)) == {"estimate", "name"}


def test_sightings_stay_between_draws_and_a_failed_one_has_another_form():
    builder, here = MarkerBuilder(UAV_MODEL, anchors={"mast": (0.0, 0.0, 9.0)}), (0.0, 0.0, 2.0)
    verdicts = (
        Verdict(0.0, "uav", "other", "uwb", 0.3, True, here, (4.0, 0.0, 2.0)),
        Verdict(0.0, "uav", "mast", "uwb", 7.0, False, here, (0.0, 0.0, 9.0)),
        Verdict(0.0, "third", "uav", "uwb", 0.3, True, (0.0, 5.0, 2.0), here),  # its observer draws that
    )
    builder.note_sightings(replace(made_up_step("uav", 0.0, here), sightings=verdicts))
    parts = draw(builder, made_up_step("uav", 0.5, here))
    assert points(parts["sightings"])[[0, -1]].tolist() == [list(here), [4.0, 0.0, 2.0]]
    assert np.ptp(points(parts["sightings"])[:, 1]) == 0.0
    assert np.ptp(points(parts["failed_sightings"]), axis=0) == pytest.approx([0.21, 0.0, 7.0])
    assert (xyz(parts["anchors/mast"].pose.position)[2], parts["anchor_names/mast"].text) == (9.0, "mast")
    later = draw(builder, made_up_step("uav", 2.0, here))
    assert later["sightings"].action == later["failed_sightings"].action == Marker.DELETE
