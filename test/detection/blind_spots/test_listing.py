"""Which figures are given, and which of them are called certain."""

import pytest
from plants import CAR, FUZZY_ROVER, ROVER, UAV, robot_config

from smf_detector import blind_spots, load_robot, load_scenario
from smf_detector.detection.blind_spots import describe_blind_spots


def test_every_channel_has_a_line_with_units():
    text = "\n".join(describe_blind_spots(robot_config(UAV), 0.05))
    for expected in ("position step: over 0.2", "position drift", "velocity step", "cmd_vx", "link step"):
        assert expected in text


@pytest.mark.parametrize("changes", [{}, {"command": "position"}])
def test_every_quantity_of_a_named_sensor_has_a_step_and_a_drift(changes):
    robot = next(iter(load_scenario("uav_sensors").members.values())).robot
    robot = robot.model_copy(update={"model": robot.model.model_copy(update=changes)})
    listed = {(spot.channel, spot.attack) for spot in blind_spots(robot, 0.05)}
    for name, sensor in robot.channels.items():
        assert {(f"{name}.{q}", attack) for q in sensor.bounds for attack in ("step", "drift")} <= listed


def test_a_turtlebot_states_more_than_passes_at_speed_or_in_a_spin():
    spots = {(spot.channel, spot.attack): spot for spot in blind_spots(load_robot("turtlebot3"), 0.05)}
    assert spots["position", "drift"].size > 0.11
    assert spots["heading", "drift"].size > 2.0
    assert spots["cmd_w", "offset"].size > 2.0


@pytest.mark.parametrize(
    ("robot", "expected"),
    [
        (robot_config(ROVER), "a slow enough drift of position, for ever"),
        (robot_config(ROVER), "can look like whole turns"),
        (robot_config(CAR), "hidden offset on cmd_steer at rest"),
        (robot_config(UAV, commands={"delay": (0.0, 0.1)}), "cmd_vx while the commands change"),
        (robot_config(UAV, sensors={"gps": {"position": 1.0, "velocity": 0.1}}), "forgery of gps"),
    ],
)
def test_what_is_not_caught_is_listed(robot, expected):
    assert any(
        line.startswith("not caught") and expected in line for line in describe_blind_spots(robot, 0.05)
    )


@pytest.mark.parametrize(
    "robot",
    [
        robot_config(UAV, detector={"outliers": {"alarm_after": 3}}),
        robot_config(UAV, detector={"method": "paper"}),
        robot_config(UAV, model={"command": "position"}),
        robot_config(
            UAV, model={"command": "acceleration", "time_constant": None}, sensors={"position": 0.01}
        ),
        robot_config(FUZZY_ROVER, detector={"lookback": 0.5}),
    ],
)
def test_a_figure_with_no_bound_is_an_estimate(robot):
    spots = blind_spots(robot, 0.05)
    assert len(spots) > 2
    assert not any(spot.certain for spot in spots)


@pytest.mark.parametrize(
    ("commands", "certain"), [({}, False), ({"timeout": 1.5}, True), ({"on_timeout": "hold"}, True)]
)
def test_commands_that_may_time_out_between_samples_withdraw_the_certainty(commands, certain):
    config = robot_config(UAV, commands=commands)
    assert any(spot.certain for spot in blind_spots(config, 1.0)) == certain
    assert ("raise commands.timeout" in describe_blind_spots(config, 1.0)[-1]) != certain


def test_what_an_alarm_may_wait_for_is_said():
    sensors = {"gps": {"position": 1.0, "velocity": 0.1, "latency": 0.3}}
    lines = describe_blind_spots(robot_config(UAV, sensors=sensors, driver={"obeying_delay": 0.4}), 0.05)
    assert lines[-2:] == [
        "An alarm may wait 0.3 s more for a late reading.",
        "An alarm may wait 0.4 s more for the vehicle's status.",
    ]


def test_an_estimate_allows_for_the_top_speed():
    """With no horizons, a drift shows only by what it adds from one sample to the next."""
    spots = blind_spots(load_robot("turtlebot3").with_detector(horizons=False, lookback=0.5), 0.05)
    step, drift = (spot for spot in spots if spot.channel == "position")
    assert (step.certain, drift.certain) == (True, False)
    assert drift.size == pytest.approx(step.size / 0.05, rel=0.03)
