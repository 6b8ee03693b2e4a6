"""The source paper's figures, drawn from runs of both methods."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.path import build_leader
from smf_detector.detection.results import Step, Summary
from smf_detector.filtering.fast import FastSolver
from smf_detector.paper.theorems import PredictionTheorem
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.runner import Frame, simulate
from smf_detector.vehicles.factory import build_model
from smf_detector.vehicles.fuzzy.model import FuzzyModel

METHODS = {"paper": "the paper's method", "guaranteed": "the default method"}
CASES = {  # the title, and the k at which the paper draws its pair of sets
    "clean": ("No attack", 22),
    "replay": ("Replay", 23),
    "control": ("Control injection", 24),
    "link": ("Link injection", 23),
}
PREDICTED, UPDATED, AGENTS = "#cc5c9c", "#1b9e77", ("#0072b2", "#e69f00")


@dataclass(frozen=True)
class Run:
    """One scenario under one method."""

    scenario: ScenarioConfig
    summary: Summary
    frames: Mapping[str, list[Frame]]
    """Each agent's frames, by k."""

    @classmethod
    def of(cls, scenario: ScenarioConfig) -> "Run":
        """Simulate the scenario."""
        frames: dict[str, list[Frame]] = {name: [] for name in scenario.members}
        return cls(
            scenario, simulate(scenario, observer=lambda frame: frames[frame.robot].append(frame)), frames
        )

    def step(self, agent: str, k: int) -> Step:
        """Return the detector's result at step k."""
        step = self.frames[agent][k].step
        assert step is not None
        return step

    def delivered_prediction(self, agent: str, k: int) -> Ellipsoid:
        """Return X(k+1|k) for the command as delivered, before any recovery."""
        robot, frame = self.scenario.members[agent].robot, self.frames[agent][k]
        model, estimate = build_model(robot.model), self.step(agent, k).estimate
        assert isinstance(model, FuzzyModel)
        assert frame.decision.command is not None
        command = Attacker(self.scenario, agent, 0).command(frame.t, frame.decision.command, hidden=False)
        if robot.detector.method == "paper" and (
            found := PredictionTheorem(model).predict(estimate, command, frame.t)
        ):
            return found
        transition = model.transition(estimate.center, estimate.shape, frame.t, model.steady_plan(command))
        return Ellipsoid(*FastSolver().predict(transition, estimate.shape, model.scale**-2.0))


Runs = Mapping[tuple[str, str], Run]  # by case and method


def _fill(axes: Axes, ellipsoid: Ellipsoid, colour: str, label: str) -> None:
    angles = np.linspace(0.0, 2.0 * np.pi, 200)
    outline = ellipsoid.center[:, None] + np.linalg.cholesky(ellipsoid.shape) @ [
        np.cos(angles),
        np.sin(angles),
    ]
    axes.fill(*outline, facecolor=f"{colour}59", edgecolor=colour, label=label)


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="lower center", ncols=len(labels))
    figure.set_layout_engine("constrained", rect=(0.0, 0.05, 1.0, 0.95))
    return figure


def draw_sets(runs: Runs, case: str) -> Figure:
    """Draw the pair of sets that the paper shows for one case, for each method and agent."""
    title, k = CASES[case]
    first_criterion = case in ("control", "link")
    later = k if first_criterion else k + 1
    figure = Figure(figsize=(9, 8))
    figure.suptitle(f"{title}, k = {k}")
    for row, (method, name) in zip(
        figure.subplots(2, 2, sharex=True, sharey=True), METHODS.items(), strict=True
    ):
        run = runs[case, method]
        for axes, agent in zip(row, run.frames, strict=True):
            prediction = (
                run.delivered_prediction(agent, k) if first_criterion else run.step(agent, k + 1).prediction
            )
            estimate = run.step(agent, later).estimate
            _fill(axes, prediction, PREDICTED, f"prediction X({k + 1}|{k})")
            _fill(axes, estimate, UPDATED, f"estimate X({later}|{later})")
            axes.plot(*run.frames[agent][later].truth, "k+", markersize=10, label=f"true state at {later}")
            meet = "the sets meet" if prediction.separation(estimate) <= 1.0 else "the sets are disjoint"
            alarms = ", ".join(
                f"{a.kind} alarm"
                for a in run.summary.alarms
                if a.robot == agent and a.start <= later < (a.end or np.inf)
            )
            axes.set(
                title=f"{agent}, {name}\n{meet}; {alarms or 'no alarm'}",
                xlabel="x1",
                ylabel="x2",
                aspect="equal",
            )
            axes.grid(alpha=0.3)
    return _with_legend(figure)


def draw_consensus(runs: Runs, method: str) -> Figure:
    """Draw both states of the agents and the leader in every case, with each agent's leader ellipsoid."""
    figure = Figure(figsize=(11, 10))
    figure.suptitle(f"Leader following with {METHODS[method]}")
    for row, (case, (title, _)) in zip(
        figure.subplots(len(CASES), 2, sharex=True), CASES.items(), strict=True
    ):
        run = runs[case, method]
        source, steps = build_leader(run.scenario), [frame.t for frame in next(iter(run.frames.values()))]
        leader = np.array([source.broadcast(t).estimate.center for t in steps])
        for index, axes in enumerate(row):
            for attack in run.scenario.simulation.attacks[:1]:
                axes.axvspan(
                    attack.start - 0.5, (attack.end or steps[-1]) - 0.5, color="0.88", label="attack"
                )
            axes.plot(steps, leader[:, index], "k--", label="leader", zorder=3)
            for (agent, frames), colour in zip(run.frames.items(), AGENTS, strict=True):
                axes.plot(steps, [frame.truth[index] for frame in frames], color=colour, label=agent)
                sets = [frame.decision.leader_set for frame in frames[:-1]]
                widths = np.array([u.half_widths[index] if u else np.nan for u in sets])
                for sign, label in ((1.0, f"leader ellipsoid of {agent}"), (-1.0, None)):
                    axes.plot(steps[1:], leader[1:, index] + sign * widths, ":", color=colour, label=label)
            axes.set(title=title, ylabel=f"x{index + 1}")
    for axes in figure.axes[-2:]:
        axes.set_xlabel("k")
    return _with_legend(figure)


def save_figures(runs: Runs, folder: Path) -> list[Path]:
    """Write every figure as a PNG file; return the paths."""
    figures = {f"sets_{case}": draw_sets(runs, case) for case in CASES}
    figures |= {f"consensus_{method}": draw_consensus(runs, method) for method in METHODS}
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=90)
    return [folder / f"{name}.png" for name in figures]
