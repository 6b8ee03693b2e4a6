"""The paper's four scenarios under both methods, and the command that draws them."""

import json
import re
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import minimize

from smf_detector.cli import figures
from smf_detector.cli.main import main
from smf_detector.config.scenario import load_scenario
from smf_detector.paper.figures import Run
from smf_detector.sim.runner import simulate

CASES = ["clean", "replay", "control", "link"]


@cache
def run(name, method):
    """The paper's method is slow, so it stops just after the attacks."""
    scenario = load_scenario(name).with_detector(method=method)
    return Run.of(scenario.replace(duration=28) if method == "paper" else scenario)


def episodes(name, method="guaranteed"):
    return [(a.robot, a.kind, a.source, a.start, a.end) for a in run(name, method).summary.alarms]


def test_the_default_method_is_silent_without_an_attack():
    summary = run("paper_clean", "guaranteed").summary
    assert (summary.samples, summary.alarms, summary.input_faults) == (102, (), ())
    assert summary.figures["escapes"] == 0


@pytest.mark.parametrize(
    ("case", "blame"),
    [
        ("replay", [("agent1", "sensor", "output"), ("agent2", "sensor", "output")]),
        ("control", [("agent1", "actuator", "command"), ("agent2", "actuator", "command")]),
        ("link", [("agent1", "link", "agent2")]),
    ],
)
def test_the_default_method_names_each_attack_by_step_22(case, blame):
    found = episodes(f"paper_{case}")
    assert [episode[:3] for episode in found] == blame
    assert all(20 <= episode[3] <= 22 for episode in found)


@pytest.mark.parametrize("case", CASES)
def test_the_agents_stay_in_their_leader_ellipsoids(case):
    result = run(f"paper_{case}", "guaranteed")
    assert result.summary.figures["leader_set_escapes"] == 0
    # A huge set would hold anything. It may grow only while the agent coasts, and just after.
    sensing = [f for frames in result.frames.values() for f in frames if not 22 <= f.t < 32]
    assert max(frame.decision.leader_set.radius for frame in sensing) < 2.5


def plant(agent, state, command, w):
    (a, b), (u1, u2) = state, command
    if agent == "agent1":
        return [0.2 * a - 0.3 * (b - a * a) + u1 + w, 0.3 * a + 0.2 * (b - a * a) + 0.3 * u1 + 0.9 * u2 + w]
    return [0.5 * a - 0.1 * (b - a * a) + 0.9 * u1 + 0.2 * u2 + w, 0.9 * a + 0.5 * (b - a * a) + u2 + w]


def output(state):
    return state[0] + 0.1 * state[0] ** 2 + state[1]


def test_the_plants_and_the_leader_are_the_papers():
    for agent, frames in run("paper_clean", "guaranteed").frames.items():
        leader = np.ones(2)
        for k, (now, after) in enumerate(pairwise(frames)):
            assert after.truth == pytest.approx(
                plant(agent, now.truth, now.decision.command, 0.5 * np.sin(2 * k))
            )
            assert now.readings["output"] == pytest.approx(output(now.truth) + 0.5 * np.sin(20 * k))
            assert now.formation_error == pytest.approx(np.hypot(*(now.truth - leader)))
            leader = np.array([[0.5, 0.2], [-0.4 - 0.2 * np.clip(leader[0], 0, 1), 0.7]]) @ leader


@pytest.mark.parametrize("agent", ["agent1", "agent2"])
def test_noise_within_the_bounds_explains_the_replay_so_no_set_test_can_catch_it(agent):
    frames = run("paper_replay", "paper").frames[agent][12:]

    def noises(pushes):
        state, errors = frames[0].truth, []
        for (now, after), push in zip(pairwise(frames), pushes, strict=True):
            state = plant(agent, state, now.decision.command, push)
            errors.append(after.readings["output"][0] - output(state))
        return np.array([*pushes, *errors, *np.negative(pushes), *np.negative(errors)])

    inside = {"type": "ineq", "fun": lambda z: z[0] - noises(z[1:])}
    least = minimize(lambda z: z[0], 2 * np.eye(len(frames))[0], method="SLSQP", constraints=inside)
    assert noises(least.x[1:]).max() < 0.35


def test_the_paper_blames_the_sensor_for_an_injection_that_it_cannot_see():
    scenario = load_scenario("paper_control").with_detector(method="paper")
    hidden = [attack.model_copy(update={"hidden": True}) for attack in scenario.simulation.attacks]
    scenario = scenario.replace(
        duration=23, simulation=scenario.simulation.model_copy(update={"attacks": hidden})
    )
    for method, kind in (("paper", "sensor"), ("guaranteed", "unknown")):
        alarms = simulate(scenario.with_detector(method=method)).alarms
        assert [(alarm.kind, alarm.start) for alarm in alarms] == [(kind, 21)] * 2


def test_the_replay_plays_steps_5_to_10_at_20_to_25():
    outputs = [frame.readings["output"][0] for frame in run("paper_replay", "guaranteed").frames["agent1"]]
    assert outputs[20:26] == outputs[5:11]
    assert len(set(outputs)) == len(outputs) - 6


@pytest.mark.parametrize("name", ["paper_control", "paper_control_printed"])
def test_the_papers_first_criterion_fires_at_steps_20_to_25(name):
    assert episodes(name, "paper") == [
        (agent, "actuator", "command", 20, 26) for agent in ("agent1", "agent2")
    ]


@pytest.mark.parametrize("case", ["clean", "replay", "link"])
def test_the_papers_method_raises_no_alarm_in_the_other_scenarios(case):
    assert episodes(f"paper_{case}", "paper") == []


def test_the_papers_method_raises_false_alarms_on_a_clean_fleet_of_uavs():
    fleet = load_scenario("uav_clean").replace(duration=6)
    assert not simulate(fleet).alarms
    assert {alarm.robot for alarm in simulate(fleet.with_detector(method="paper")).alarms} == set(
        fleet.members
    )


def test_the_sdp_solver_gives_the_default_method_the_same_alarms():
    scenario = load_scenario("paper_replay").with_detector(solver="sdp").replace(duration=31)
    summary = simulate(scenario)
    assert [(a.robot, a.kind) for a in summary.alarms] == [("agent1", "sensor"), ("agent2", "sensor")]
    assert not summary.input_faults


@pytest.mark.parametrize("noise", ["white", "on_bound", "held"])
def test_the_bundled_assumptions_hold_for_random_noise_too(noise):
    scenario = load_scenario("paper_clean").replace(simulation={"noise": {"type": noise}})
    summary = simulate(scenario, seed=1)
    assert not summary.alarms
    assert summary.figures["escapes"] == summary.figures["leader_set_escapes"] == 0


def test_a_runaway_plant_still_gives_valid_json(capsys, tmp_path):
    assert (
        main(["simulate", "paper_control_printed", "--no-mitigation", "--json", "--out", str(tmp_path)]) == 0
    )
    assert json.loads(capsys.readouterr().out)["max_formation_error"] > 100


def test_check_passes_the_bundled_rules_and_fails_the_printed_ones(capsys):
    assert main(["check", "paper_clean"]) == 0
    assert capsys.readouterr().out.count("they hold") == 4
    assert main(["check", "paper_clean_printed"]) == 0
    assert capsys.readouterr().out.count("they FAIL") == 4


def test_one_command_draws_the_figures(monkeypatch, tmp_path, capsys):
    names = {load_scenario(f"paper_{case}").description: f"paper_{case}" for case in CASES}

    def reuse(scenario):
        return run(names[scenario.description], scenario.members["agent1"].robot.detector.method)

    for case in CASES:
        run(f"paper_{case}", "guaranteed"), run(f"paper_{case}", "paper")
    monkeypatch.setattr(figures.Run, "of", reuse)
    assert main(["figures", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert printed.count("ALARM") == 7
    assert re.findall(r"guaranteed: of 102 samples, (\d+) outside", printed) == ["0", "1", "0", "0"]
    assert [imread(path).std() > 0.05 for path in tmp_path.glob("*.png")] == [True] * 6
