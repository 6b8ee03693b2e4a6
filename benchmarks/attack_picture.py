"""One picture of a scenario's first alarm, beside the same run with no mitigation.

python -m benchmarks.attack_picture SCENARIO PICTURE.png
"""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.detection.results import Alarm, Step
from smf_detector.errors import InputError
from smf_detector.report.verdict import finding
from smf_detector.sim.runner import Frame, simulate
from smf_detector.vehicles.factory import build_model

BLUE, RED, PINK, INK, GREY = "#0072b2", "#d55e00", "#cc79a7", "#1c2530", "#7d8894"
LEAD_IN = 3.0  # seconds of path before the alarm and after it
ELLIPSES = 14


def attack_picture(scenario: ScenarioConfig) -> Figure:
    """Simulate the scenario with and without mitigation, and draw the robot that raises the first alarm."""
    frames: list[Frame] = []
    alarms = simulate(scenario, observer=frames.append).alarms
    if not alarms:
        raise InputError("the scenario raises no alarm; add an attack under simulation.attacks")
    alarm = min(alarms, key=lambda alarm: alarm.start)
    if build_model(scenario.members[alarm.robot].robot.model).block("position") is None:
        raise InputError(f"{alarm.robot} has no position to draw; use 'smf simulate --out' instead")
    exposed: list[Frame] = []
    simulate(scenario.with_detector(mitigate=False), observer=exposed.append)
    frames, exposed = ([frame for frame in run if frame.robot == alarm.robot] for run in (frames, exposed))

    figure = Figure(figsize=(9.0, 4.2), dpi=150, layout="constrained")
    panels = figure.subplot_mosaic([["paths", "score"], ["paths", "error"]], width_ratios=[1.15, 1.0])
    title = f"Alarm on {alarm.robot} at {alarm.start:.2f} s: {finding(alarm)}"
    figure.suptitle(title, x=0.01, ha="left", weight="bold", color=INK)
    end = frames[-1].t if alarm.end is None else alarm.end
    _draw_paths(panels["paths"], [f for f in frames if alarm.start - LEAD_IN <= f.t <= end + LEAD_IN], alarm)
    _draw_score(panels["score"], [frame.step for frame in frames if frame.step])
    for run, label, colour in ((exposed, "no mitigation", GREY), (frames, "mitigated", BLUE)):
        panels["error"].plot([f.t for f in run], [f.formation_error for f in run], color=colour, label=label)
    panels["error"].set(xlabel="time (s)", ylabel="formation error (m)")
    panels["error"].sharex(panels["score"])
    for name in ("score", "error"):
        panels[name].axvspan(alarm.start, end, color=RED, alpha=0.1, linewidth=0)
        panels[name].legend(loc="upper left", frameon=False, handlelength=1.4)
        panels[name].margins(x=0)
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_paths(panel: Axes, frames: list[Frame], alarm: Alarm) -> None:
    steps = [frame.step for frame in frames if frame.step]
    for index, step in enumerate(steps[:: max(1, len(steps) // ELLIPSES)]):
        squares, directions = np.linalg.eigh(step.estimate.shape[:2, :2])
        x, y = step.estimate.center[:2]
        ellipse = Ellipse(
            (x, y),
            *(2.0 * np.sqrt(squares)),
            angle=math.degrees(math.atan2(directions[1, 0], directions[0, 0])),
            facecolor=BLUE + "30",
            edgecolor=BLUE,
            label=None if index else "estimated set",
        )
        panel.add_patch(ellipse)
    readings = np.reshape([f.readings["position"][:2] for f in frames if "position" in f.readings], (-1, 2))
    panel.plot(*readings[::2].T, ".", color=PINK, markersize=4, label="position readings")
    panel.plot(
        *np.transpose([frame.truth[:2] for frame in frames]), color=INK, linewidth=1, label="true path"
    )
    onset = min(frames, key=lambda frame: abs(frame.t - alarm.start))
    panel.plot(*onset.truth[:2], "^", color=RED, markersize=9, markeredgecolor="white", label="alarm raised")
    panel.set(xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.locator_params(nbins=6)
    panel.legend(frameon=False, handlelength=1.4)


def _draw_score(panel: Axes, steps: list[Step]) -> None:
    scores = [max(step.scores.values(), default=math.nan) for step in steps]
    panel.semilogy([step.t for step in steps], scores, color=BLUE, linewidth=1, label="score")
    panel.axhline(1.0, color=RED, linestyle="--", linewidth=1.2, label="threshold")
    panel.set_ylim(bottom=0.1)
    panel.set_ylabel("score")
    panel.yaxis.set_major_formatter("{x:g}")
    panel.tick_params(labelbottom=False)


def main() -> None:
    """Draw the scenario on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="a YAML file or a bundled name")
    parser.add_argument("picture", type=Path, help="the file to write: .png, .svg or .pdf")
    arguments = parser.parse_args()
    try:
        attack_picture(load_scenario(arguments.scenario)).savefig(arguments.picture)
    except (ValueError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
