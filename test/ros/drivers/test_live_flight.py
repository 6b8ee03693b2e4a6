"""Whole flights over DDS, against stand-ins for each autopilot on MuJoCo physics."""

import numpy as np
import pytest

pytest.importorskip("mujoco")
px4 = pytest.importorskip("px4_msgs.msg", reason="`make test` builds the drivers' messages")
from ros.drivers.airfield import Airfield, example, fly_sortie, lose_nodes  # noqa: E402
from ros.drivers.stand_ins.ardupilot import ArduPilot  # noqa: E402
from ros.drivers.stand_ins.crazyflie import Crazyflie  # noqa: E402
from ros.drivers.stand_ins.mavros import MavrosCopter, MavrosPx4  # noqa: E402
from ros.drivers.stand_ins.px4 import Px4  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

FIELD = {"origin": "autopilot", "geodetic": [47.3977, 8.5456, 488], "takeoff_height": 2.0}
POSITION_LOOP = {
    "type": "multirotor", "command": "position", "time_constant": 0.5, "damping": 0.68, "disturbance": 1.5,
    "max_speed": 3.0,
}  # fmt: skip


def outdoors(robots, **driver):
    content = example("px4_fleet", robots, leader__wait=3.0)
    content["robot"] |= {"driver": FIELD | driver, "commands": {"delay": [0.0, 0.2]}}
    if driver["preset"] == "ardupilot":
        del content["robot"]["sensors"]["velocity"]
    return content


@pytest.mark.parametrize(
    ("name", "kind", "sticks"),
    [("px4_fleet", Px4, (0.0, 1.5, 0.5)), ("crazyflie_fleet", Crazyflie, (-0.3, 0.7, 0.2))],
)
def test_a_fleet_takes_off_survives_a_pilot_lands_names_a_spoof_and_outlives_its_nodes(
    bench, name, kind, sticks
):
    field = Airfield(bench, example(name, leader__wait=6.0), kind)
    figures = fly_sortie(field, sticks, spoof=(1.0, 0.0, 0.0))
    assert field.alarms == [(list(field.vehicles)[2], "sensor", "position")]
    assert figures["pilot's detour (m)"] > 1.0
    assert figures["others' error meanwhile (m)"] < 0.3
    assert figures["formation error (m)"] < 0.3
    assert field.closest > field.scenario.control.safety.separation
    assert max(vehicle.body.hardest_landing for vehicle in field.vehicles.values()) < 1.0
    times = lose_nodes(field)
    assert max(times.values()) <= max(1.0, kind.timeout + field.tick)
    assert not field.faults


@pytest.mark.parametrize(
    ("kind", "robots", "driver"),
    [
        (MavrosPx4, ["uas_1", "uas_2"], {"preset": "mavros_px4", "prefix": "/mavros/{robot}"}),
        (MavrosCopter, ["uas_1"], {"preset": "mavros_ardupilot", "prefix": "/mavros/{robot}"}),
        (ArduPilot, ["v1", "v2"], {"preset": "ardupilot", "prefix": "/ap/{robot}"}),
    ],
    ids=["mavros_px4", "mavros_ardupilot", "ardupilot"],
)
def test_each_other_autopilot_flies_from_its_own_origin_and_is_handed_over(bench, kind, robots, driver):
    field = Airfield(bench, outdoors(robots, **driver), kind)
    name, vehicle = robots[0], field.vehicles[robots[0]]
    field.take_off()
    vehicle.take_over((0.5, -1.0, 0.0))
    field.until_phase("piloted", name)
    field.order("join", name)
    field.until_phase("following")
    field.order("release", name)
    field.until(lambda: vehicle.mode == "hold" and field.phases[name] == "piloted")
    vehicle.hand_back()
    field.until_phase("following")
    field.until_in_formation()
    field.order("land", name)
    if len(robots) > 1:
        field.kill(f"/{robots[1]}/detector")
        assert field.until(lambda: field.vehicles[robots[1]].failsafe) <= kind.timeout + field.tick
    field.until_phase("on_ground", name)
    assert field.alarms == []
    assert not field.faults


@pytest.mark.parametrize("gate", [True, False])
def test_a_set_point_from_somebody_else_is_named(bench, gate, monkeypatch):
    for kind in (px4.VehicleStatus, px4.VehicleLocalPosition):  # the topics of 1.14 and 1.15
        monkeypatch.setattr(type(kind), "MESSAGE_VERSION", property(lambda _: 0))
    field = Airfield(bench, example("px4_fleet", ["px4_1"], robot__detector__gate=gate), Px4)
    intruder = bench.peer.create_publisher(px4.TrajectorySetpoint, "/px4_1/fmu/in/trajectory_setpoint", 10)
    assert "/px4_1/fmu/out/vehicle_status" in {end.topic_name for end in bench.peer.publishers}
    field.take_off()
    field.vehicles["px4_1"].reset_estimator((0.5, 0.0, 0.0))
    field.run(2.0)
    assert field.alarms == []
    assert not field.faults
    intruder.publish(
        px4.TrajectorySetpoint(timestamp=round(1e6 * field.vehicles["px4_1"].clock))
    )  # to the origin
    field.until(lambda: field.alarms, patience=0.5)
    assert field.alarms == [("px4_1", "actuator", "command")]
    field.kill("/px4_1/controller")
    assert field.until(lambda: field.vehicles["px4_1"].failsafe) <= Px4.timeout + field.tick


def test_nothing_arms_without_a_call_or_long_after_one(bench):
    field = Airfield(bench, example("px4_fleet", ["px4_1"]), Px4)
    vehicle = field.vehicles["px4_1"]
    vehicle.ready = False
    assert not bench.call(Trigger, "/px4_1/controller/take_off").success  # the vehicle has not spoken yet
    field.run(3.0)
    assert vehicle.requests == []
    assert field.ask("px4_1", "land").message == "it is not flying"
    field.order("take_off")
    field.until(lambda: "arm" in vehicle.requests)
    field.until_phase("on_ground")
    vehicle.ready = True
    field.run(2.0)
    assert not vehicle.armed
    assert "did not arm" in field.nodes["/px4_1/controller"].health().warning


@pytest.mark.parametrize(
    ("cameras", "driver", "model"),
    [
        (
            {"driver": "vrpn_mocap", "y_up": True},
            {"odometry_topic": "/vrpn_mocap/{robot}/pose", "odometry_type": "pose", "world": "y_up"},
            None,
        ),
        (
            {"driver": "mocap4r2"},
            {
                "odometry_topic": "/rigid_bodies", "odometry_type": "rigid_bodies",
                "command_topic": "cmd_full_state", "command_type": "full_state",
            },
            POSITION_LOOP,
        ),
    ],
    ids=["vrpn_mocap", "mocap4r2"],
)  # fmt: skip
def test_a_crazyflie_flies_under_each_tracker_and_lands_when_its_node_is_stopped(
    bench, cameras, driver, model
):
    content = example("crazyflie_fleet", ["cf1"], leader__wait=3.0)
    content["robot"]["driver"] |= driver
    content["robot"]["model"] = model or content["robot"]["model"]
    field = Airfield(bench, content, Crazyflie, cameras)
    vehicle = field.vehicles["cf1"]
    field.take_off()
    vehicle.hidden = True
    field.run(0.2)
    vehicle.hidden = False
    field.run(2.0)
    assert (field.phases, field.alarms) == ({"cf1": "following"}, [])
    assert field.error() < 0.2
    field.stop("/cf1/controller")
    field.until(lambda: vehicle.mode == "idle" and vehicle.landed)
    assert vehicle.body.hardest_landing < 1.0
    assert np.linalg.norm(vehicle.body.velocity) < 0.01
    assert field.alarms == []
    assert not field.faults


@pytest.mark.parametrize(
    ("name", "kind", "driver", "mode"),
    [
        ("px4_fleet", Px4, {}, "land"),
        ("px4_fleet", Px4, {"when_stranded": "hold", "handshake": False}, "hold"),
        ("crazyflie_fleet", Crazyflie, {"handshake": False}, "land"),
    ],
)
def test_a_vehicle_that_cannot_be_steered_is_handed_to_its_autopilot(bench, name, kind, driver, mode):
    """It has a radio for ranges but hears none, so after a spoof its set can only grow."""
    content = example(name, ["v1"], robot__sensors__uwb={"range": 0.1}, robot__detector__max_radius=0.6)
    field = Airfield(bench, content, kind)
    vehicle = field.vehicles["v1"]
    field.take_off()
    if driver:  # a pilot has got it this far
        content["robot"]["driver"] |= driver
        bench.write("fleet.yaml", content)
        field.kill("/v1/controller")
        field.restart("/v1/controller")
        field.run(1.0)
    assert vehicle.mode != mode
    vehicle.spoof = np.array([2.0, 0.0, 0.0])
    field.until(lambda: vehicle.mode == mode)
    assert "cannot be steered" in field.nodes["/v1/controller"].health().error
    assert not field.faults
