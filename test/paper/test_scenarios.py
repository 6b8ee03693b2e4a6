"""The paper's four scenarios under both methods, and the command that draws them."""

import json
from functools import cache

import numpy as np
import pytest
from matplotlib.image import imread

from smf_detector.cli import figures
from smf_detector.cli.main import main
from smf_detector.config.scenario import load_scenario
from smf_detector.report.paper_figures import Run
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
    quiet = [f for frames in result.frames.values() for f in frames if not f.step.alarms]
    assert max(frame.decision.leader_set.radius for frame in quiet) < 2.5  # a huge set would hold anything


def test_the_plants_and_the_leader_are_the_papers():
    frames, leader = run("paper_clean", "guaranteed").frames, np.ones(2)
    for k in range(50):
        ((a, b), (c, d)), w = (frames[name][k].truth for name in frames), 0.5 * np.sin(2 * k)
        (u1, u2), (u3, u4) = (frames[name][k].decision.command for name in frames)
        first = [0.2 * a - 0.3 * (b - a * a) + u1 + w, 0.3 * a + 0.2 * (b - a * a) + 0.3 * u1 + 0.9 * u2 + w]
        second = [0.5 * c - 0.1 * (d - c * c) + 0.9 * u3 + 0.2 * u4 + w, 0.9 * c + 0.5 * (d - c * c) + u4 + w]
        assert frames["agent1"][k + 1].truth == pytest.approx(first)
        assert frames["agent2"][k + 1].truth == pytest.approx(second)
        assert frames["agent1"][k].readings["output"] == pytest.approx(
            a + 0.1 * a * a + b + 0.5 * np.sin(20 * k)
        )
        assert frames["agent1"][k].formation_error == pytest.approx(np.hypot(*([a, b] - leader)))
        leader = np.array([[0.5, 0.2], [-0.4 - 0.2 * np.clip(leader[0], 0, 1), 0.7]]) @ leader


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
    assert capsys.readouterr().out.count("ALARM") == 7
    assert [imread(path).std() > 0.05 for path in tmp_path.glob("*.png")] == [True] * 6
