"""The second promise: an attack just past a stated blind spot is caught in time, whatever the noise does."""

import numpy as np
import pytest
from plants import ROVER, UAV, Lie, Plant, fly, robot_config

from smf_detector.detection.blind_spots import blind_spots, describe_blind_spots
from smf_detector.detection.detector import Detector

ONSET = 6.0
CASES = [
    (config, period, spot)
    for config, period in [
        (robot_config(UAV), 0.05),
        (robot_config(UAV), 0.02),
        (robot_config(UAV, sensors={"position": 0.05}), 0.05),
        (robot_config(ROVER), 0.05),
    ]
    for spot in blind_spots(config, period)
    if spot.certain
]


def hidden_run(config, period, spot, share):
    """Attack along the first axis, with every noise on its bound and turned to hide it.

    The attacked sensor errs towards the lie before the onset and against it afterwards. The other sensors
    and the disturbance err so as to make the lie look like real motion.
    """
    plant = Plant(config, np.random.default_rng(0), "white")
    plant.state[2] = 0.0
    on_command = spot.attack == "offset"

    def aimed(size, before, after):
        return lambda t: [before if t < ONSET - 1e-6 else after] + [0.0] * (size - 1)

    for name, part in plant.parts.items():
        size = part.stop - part.start
        against = on_command or name == spot.channel or name == "position"
        sign = -1.0 if (name, spot.channel) == ("position", "velocity") else 1.0
        plant.errors[name] = aimed(size, sign, -sign) if against else aimed(size, 1.0, 1.0)
        if on_command:  # the offset first shows one sample after it starts
            plant.errors[name] = lambda t, error=plant.errors[name]: error(t - period)
    plant.pushes = [aimed(push.size, -1.0, -1.0) for push in plant.pushes]
    amount = {"rate" if spot.attack == "drift" else "size": share * spot.size}
    direction = (0.0, 1.0) if spot.channel == "cmd_w" else (1.0, 0.0, 0.0)
    lie = Lie("command" if on_command else spot.channel, ONSET, direction=direction, **amount)
    detector = Detector(config)
    rest = np.zeros(len(detector.model.input_names))
    for _ in fly(detector, plant, ONSET + spot.within + period, [lie], period, lambda *_: rest):
        pass
    return detector.alarms


@pytest.mark.parametrize(("config", "period", "spot"), CASES)
def test_an_attack_past_the_blind_spot_is_caught_under_hiding_noise(config, period, spot):
    (alarm,) = hidden_run(config, period, spot, 1.001)
    assert ONSET <= alarm.start <= ONSET + spot.within + 1e-9


@pytest.mark.parametrize(("config", "period", "spot"), CASES)
def test_that_noise_really_hides_a_smaller_attack(config, period, spot):
    assert hidden_run(config, period, spot, 0.6) == ()


def test_every_channel_has_a_line_with_units():
    text = "\n".join(describe_blind_spots(robot_config(UAV), 0.05))
    for expected in ("position step: over 0.21 m", "position drift", "velocity step", "cmd_vx", "link step"):
        assert expected in text


def test_tolerating_outliers_withdraws_the_certainty():
    config = robot_config(UAV, detector={"outliers": {"alarm_after": 3}})
    assert not any(spot.certain for spot in blind_spots(config, 0.05))


@pytest.mark.parametrize(
    ("commands", "certain"), [({}, False), ({"timeout": 1.5}, True), ({"on_timeout": "hold"}, True)]
)
def test_commands_that_may_time_out_between_samples_withdraw_the_certainty(commands, certain):
    config = robot_config(UAV, commands=commands)
    assert any(spot.certain for spot in blind_spots(config, 1.0)) == certain
    assert ("raise commands.timeout" in describe_blind_spots(config, 1.0)[-1]) != certain
