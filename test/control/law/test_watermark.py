"""The watermark exposes a replay that nothing else does."""

import math
import random

import numpy as np
import pytest
from fleets import controller, scenario, step_at, uav_at, variant
from plants import ROVER, UAV

from benchmarks.watermark import run_trial
from smf_detector.control.law.watermark import Watermark, size_pulse
from smf_detector.control.steering.body_kernels import Body
from smf_detector.control.steering.factory import build_steering
from smf_detector.errors import InputError
from smf_detector.factory import build_detector

MARKED = {"watermark": {"enabled": True}}


@pytest.mark.parametrize("robot", [UAV, ROVER], ids=["uav", "rover"])
def test_a_noisy_hover_replay_is_caught_at_little_cost(robot):
    trials = [run_trial(seed, "room to hide", robot) for seed in range(3)]
    assert max(trial.delay for trial in trials) <= 3.0
    assert max(trial.delay_without for trial in trials) == math.inf
    assert max(trial.added_error for trial in trials) < 0.1
    assert not any(trial.clean_faults or trial.escapes for trial in trials)


@pytest.mark.parametrize(("share", "caught"), [(1.0, True), (0.6, False)])
def test_noise_chosen_to_hide_a_pulse_fails_only_if_it_has_full_size(share, caught):
    """The recording leans as far towards the pulse as wind and sensor noise allow."""
    fleet = scenario(control={"watermark": {"enabled": True, "margin": 1.05}})
    pulse = size_pulse(fleet.robot, fleet.control, 0.05)
    command = share * pulse.effort * 0.05 / -math.expm1(-0.05 / 0.4)
    detector = build_detector(fleet.robot)
    for k in range(-20, pulse.cycles + 1):
        elapsed = 0.05 * max(k, 0)
        speed = 0.2 * -math.expm1(-elapsed / 0.4)
        error = 0.05 * (2.0 * k / pulse.cycles - 1.0) if k >= 0 else 0.0
        readings = {"position": [0.2 * elapsed - 0.4 * speed, 0, 0], "velocity": [speed + error, 0, 0]}
        detector.step(2.0 + 0.05 * k, readings)
        detector.deliver(2.0 + 0.05 * k, [command if k >= 0 else 0.0, 0, 0])
    assert bool(detector.alarms) == caught


def test_pulses_cancel_and_are_never_far_apart():
    fleet = scenario(control=MARKED)
    steering = build_steering(fleet.robot, fleet.control, 0.05)
    watermark = Watermark(steering, size_pulse(fleet.robot, fleet.control, 0.05), 1.0, random.Random(0))
    efforts = np.array([watermark.effort(0.05 * k, Body((0, 0, 0), 0.0, (0, 0, 0))) for k in range(2000)])
    active = np.flatnonzero(efforts.any(axis=1))
    assert np.diff(active).max() <= 30
    assert len(set(np.diff(active))) > 10
    assert efforts[: active[-1] - 4].cumsum(axis=0)[~efforts[: active[-1] - 4].any(axis=1)] == pytest.approx(
        0.0
    )


def test_pulses_repeat_only_with_a_seed():
    def commands(seed):
        law = controller(scenario(control=MARKED), seed=seed)
        return [law.decide(t, step_at(t, uav_at((0, 0, 0)))).command.tolist() for t in np.arange(0, 3, 0.05)]

    assert commands(7) == commands(7)
    assert commands(None) != commands(None)


@pytest.mark.parametrize(
    ("robot", "message"),
    [(UAV | {"sensors": {"position": 0.05}}, "velocity sensor"), (variant(UAV, disturbance=4.0), "no pulse")],
)
def test_a_watermark_that_cannot_work_is_refused(robot, message):
    with pytest.raises(InputError, match=rf"control\.watermark: .*{message}"):
        controller(scenario(robot=robot, control=MARKED))
