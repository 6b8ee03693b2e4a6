"""Draw the README's animation from two simulated flights: `python docs/animation.py`."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pictures import BLUE, FOLDER, GREY, INK, PINK, RED, draw_set
from PIL import Image

from smf_detector import load_robot, load_scenario, simulate

VICTIM = "uav2"
FIRST, LAST = 6.0, 15.6  # s of the flight that are shown; the spoof begins at 8 s
STRIDE = 4  # cycles between two pictures
PICTURE_TIME, LAST_PICTURE_TIME = 100, 2500  # ms; twice real time, and a pause before it repeats


def flights(last):
    """Return the bundled GNSS spoof without its ranges and with them, as each robot's frames."""
    ranging = load_scenario("uav_gnss").replace(duration=last)
    alone = ranging.robot.model_dump(mode="json", by_alias=True, exclude_unset=True)
    del alone["sensors"]["uwb"]
    runs = {}
    for title, scenario in (
        ("GNSS alone", ranging.replace(robot=load_robot(alone))),
        ("With ranges between the drones", ranging),
    ):
        runs[title] = frames = {name: [] for name in scenario.members}
        simulate(scenario, observer=lambda frame, frames=frames: frames[frame.robot].append(frame))
    return runs


def draw(panel, title, frames, cycle, onset):
    """Draw the fleet from above, as it is in one cycle."""
    victim, past = frames[VICTIM][cycle], frames[VICTIM][max(0, cycle - 60) : cycle + 1]
    panel.clear()
    panel.set(xlim=(-16, 14), ylim=(-10, 17), aspect="equal", xticks=[], yticks=[])
    panel.set_title(title, color=INK, weight="bold")
    others = np.array([own[cycle].truth[:2] for name, own in frames.items() if name != VICTIM])
    for verdict in (v for frame in past[-2:] if frame.step for v in frame.step.sightings):
        ends = [frames[name][cycle].truth[:2] for name in (verdict.observer, verdict.target)]
        panel.plot(*np.transpose(ends), color=GREY, linewidth=0.6)
    panel.plot(*others.T, "o", color=GREY, markersize=7, label="the other drones")
    said = np.array([frame.readings["gps"][:2] for frame in past])
    for path, colour, style, label in (
        (np.array([frame.truth[:2] for frame in past]), BLUE, "o", "the victim"),
        (said, PINK, "x", "where its receiver says it is"),
    ):
        panel.plot(*path.T, color=colour, linewidth=1.2)
        panel.plot(*path[-1], style, color=colour, markersize=8, markeredgewidth=2, label=label)
    draw_set(panel, victim.step.estimate, BLUE)
    alarms = victim.step.alarms
    state = f"ALARM: {alarms[0].blame}" if alarms else "No alarm"
    corner = {"transform": panel.transAxes, "va": "top", "fontsize": 11}
    panel.text(0.03, 0.97, state, color=RED if alarms else INK, weight="bold", **corner)
    panel.text(0.03, 0.9, f"{victim.formation_error:.1f} m from its place", color=INK, **corner)
    spoof = f"spoofed for {victim.t - onset:.1f} s" if victim.t >= onset else "no spoof yet"
    panel.text(0.97, 0.97, spoof, color=INK, ha="right", **corner)


def animate(path: Path, first=FIRST, last=LAST):
    """Write the animation as a GIF."""
    runs, scenario = flights(last), load_scenario("uav_gnss")
    figure = Figure(figsize=(8.4, 4.4), dpi=95)
    figure.subplots_adjust(0.01, 0.09, 0.99, 0.92, 0.03)
    canvas, axes, pictures = FigureCanvasAgg(figure), figure.subplots(1, 2), []
    for cycle in range(round(first / scenario.period), round(last / scenario.period), STRIDE):
        for panel, (title, frames) in zip(axes, runs.items(), strict=True):
            draw(panel, title, frames, cycle, scenario.simulation.attacks[0].start)
        if not figure.legends:
            figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=3, frameon=False)
        canvas.draw()
        pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    palette = pictures[-1].quantize(128)
    opening, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    times = [PICTURE_TIME] * len(rest) + [LAST_PICTURE_TIME]
    opening.save(path, save_all=True, append_images=rest, duration=times, loop=0)


if __name__ == "__main__":
    animate(FOLDER / "spoof.gif")
