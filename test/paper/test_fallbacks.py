"""Algorithm 1 solves both theorems wherever they apply, and counts a fault wherever it does anything else."""

import numpy as np
import pytest

from smf_detector.config.loading import load_robot
from smf_detector.config.robot import RobotConfig
from smf_detector.config.scenario import load_scenario
from smf_detector.factory import build_detector
from smf_detector.paper.designed_gain import DesignedGain, DesignedGainController
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.runner import simulate

ROBOT = load_robot("paper_agent1").with_detector(method="paper")
INJECTION = np.array([9.0, 9.0])


def faults(detector):
    """These wide rules always reach outside their region, which is no fallback."""
    return {fault.kind: fault.count for fault in detector.input_faults if fault.kind != "outside_region"}


def moved(state, command, push):
    (a, b), (u1, u2) = state, command
    return (
        np.array([0.2 * a - 0.3 * (b - a * a) + u1, 0.3 * a + 0.2 * (b - a * a) + 0.3 * u1 + 0.9 * u2]) + push
    )


def designing():
    detector = build_detector(ROBOT)
    detector.step(0.0, {"output": 0.0})
    return detector, detector.design(np.ones(2), Ellipsoid.ball([0.0, 0.0], 2.0), np.array([0.5, 0.2]))


@pytest.mark.parametrize("share_of_old", [0.0, 0.001, 1.0])
def test_a_command_stamped_after_its_sample_still_gets_theorem_one(share_of_old):
    """The plant may take the input at the end of a step, its mean, or the one at the start."""
    detector, rng = build_detector(ROBOT.with_detector(mitigate=False)), np.random.default_rng(0)
    state, old = np.zeros(2), np.zeros(2)
    detector.deliver(-1.0, old)
    for k in range(6):
        output = state[0] + 0.1 * state[0] ** 2 + state[1] + rng.uniform(-0.5, 0.5)
        step = detector.step(float(k), {"output": output})
        assert step.prediction.contains(state)
        assert step.estimate.contains(state)
        command = (-1) ** k * np.array([0.4, -0.6])
        detector.deliver(k + 0.001, command)
        acting = share_of_old * old + (1 - share_of_old) * command
        state, old = moved(state, acting, rng.choice([-0.499, 0.499])), command
    assert (detector.sdps_solved, faults(detector)) == (10, {})


def test_a_sample_between_two_steps_is_a_counted_fallback():
    detector = build_detector(ROBOT)
    detector.step(0.0, {"output": 0.0})
    detector.deliver(0.0, [0.0, 0.0])
    detector.step(0.5, {"output": 0.0})
    assert (detector.sdps_solved, faults(detector)) == (1, {"theorem_not_applicable": 1})


def test_a_sensor_that_reads_the_state_gets_an_sdp_too():
    data = ROBOT.model_dump(mode="json", exclude_unset=True, by_alias=True)
    data["model"]["state_groups"] = {"both": ["x1", "x2"]}
    detector = build_detector(RobotConfig.model_validate(data | {"sensors": {"both": 0.2}}))
    detector.deliver(0.0, [0.0, 0.0])
    for t in (0.0, 1.0):
        step = detector.step(t, {"both": [0.0, 0.0]})
    assert step.estimate.contains([0.0, 0.0])
    assert (detector.sdps_solved, faults(detector)) == (2, {})


@pytest.mark.parametrize(("stamp", "solved", "counted"), [(0.1, 2, {}), (0.6, 3, {"design_not_applied": 1})])
def test_the_designed_prediction_is_used_only_if_its_command_acted_in_time(stamp, solved, counted):
    detector, command = designing()
    detector.apply(stamp, detector.screen(command))
    detector.step(1.0, {"output": 0.0})
    assert (detector.sdps_solved, faults(detector)) == (solved, counted)


def test_an_injection_cannot_pass_behind_the_honest_command():
    detector, command = designing()
    assert np.array_equal(detector.screen(command), command)
    assert np.array_equal(detector.screen(command + INJECTION), command)
    assert [alarm.kind for alarm in detector.alarms] == ["actuator"]
    detector.apply(0.0, command)
    assert detector.step(1.0, {"output": 0.7}).prediction.contains(moved([0.0, 0.0], command, 0.0))


def test_no_command_passes_before_the_first_estimate():
    detector = build_detector(ROBOT)
    assert not detector.screen(INJECTION).any()
    assert faults(detector) == {"command_unchecked": 1}


def test_without_a_gate_the_missed_substitution_is_counted():
    detector, command = designing()
    detector.apply(0.0, command)
    detector.step(1.0, {"output": 0.7})
    assert (detector.sdps_solved, faults(detector)) == (2, {})
    detector.design(np.ones(2), detector.leader_set, np.zeros(2))
    detector.apply(1.0, INJECTION)
    detector.step(2.0, {"output": 0.7})
    assert faults(detector) == {"design_not_applied": 1, "command_not_substituted": 1}


def test_the_controller_flies_on_the_design_and_reports_a_missing_one():
    controller = DesignedGainController(load_scenario("paper_clean"), "agent1")
    step = build_detector(ROBOT).step(0.0, {"output": 0.0})
    design = DesignedGain(0.0, np.array([[0.1, 0.2], [0.0, -0.3]]), np.array([1.0, 2.0]), 4.0 * np.eye(2))
    assert not controller.offer(0.0, design.numbers()[1:])
    assert not controller.offer(0.0, np.nan * design.numbers())
    assert controller.offer(1.0, design.numbers())
    assert controller.decide(0.0, step).faults == (("no_design", None),)
    assert controller.offer(0.0, design.numbers())
    decision = controller.decide(0.0, step)
    assert decision.command == pytest.approx([0.5, -0.6])
    assert (decision.leader_set.radius, decision.faults) == (pytest.approx(2.0), ())


def test_the_summary_counts_the_sdps():
    scenario = load_scenario("paper_clean").replace(duration=3)
    assert simulate(scenario).figures["sdps_solved"] == 0
    # Each of two agents designs after three samples, and updates at all but the first.
    assert simulate(scenario.with_detector(method="paper")).figures["sdps_solved"] == 10
