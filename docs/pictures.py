"""Draw the pictures of how-it-works.md: `python docs/pictures.py`.

Every set, score and verdict in them comes from a real detector. Only the robots' true motion is made up here.
"""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Wedge

from smf_detector import Ellipsoid, Sighting, build_detector, load_robot

FOLDER = Path(__file__).parent / "images"
BLUE, ORANGE, PINK, GREEN, RED = "#0072b2", "#e69f00", "#cc79a7", "#009e73", "#d55e00"
INK, GREY = "#1c2530", "#7d8894"
DRONE = {"type": "multirotor", "time_constant": 0.4, "disturbance": 0.5, "max_speed": 6.0}
PERIOD = 0.05  # s between the drone's samples
ONSET = 6.0  # s; the detector has then run for more than one look-back


def panels(count, height, **options):
    figure = Figure(figsize=(9.6, height), dpi=130, layout="constrained")
    axes = figure.subplots(1, count, **options)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_set(panel, region, colour, fill=0.15, **style):
    """Draw the shadow of a set on the plane of x and y."""
    squares, directions = np.linalg.eigh(region.shape[:2, :2])
    angle = math.degrees(math.atan2(directions[1, 0], directions[0, 0]))
    ellipse = Ellipse(region.center[:2], *(2.0 * np.sqrt(squares)), angle=angle, linewidth=1.6, **style)
    ellipse.set(edgecolor=colour, facecolor=(colour, fill))
    return panel.add_patch(ellipse)


def write(panel, x, y, text, colour=INK):
    panel.text(x, y, text, color=colour, ha="center", va="center", fontsize=10)


def name(panel, title):
    panel.set_title(title, loc="left", color=INK, weight="bold", fontsize=11)


def plane_robot(last_error):
    """Return the last two steps of a robot that is read once a second, its true place and its last reading.

    Its state is only its position, so that the pictures show the whole of each set.
    """
    same, bound = [[1, 0], [0, 1]], 0.25
    model = {
        "type": "fuzzy",
        "period": 1.0,
        "states": ["x", "y"],
        "inputs": ["east", "north"],
        "max_input": 1.0,
    }
    model |= {"shared": {"A": same, "B": same, "M": [[0.05, 0.1], [0.0, 0.2]]}, "disturbance": 1.0}
    model |= {"state_groups": {"position": ["x", "y"]}}
    robot = load_robot({"model": model, "sensors": {"position": bound}, "commands": {"timeout": 2.0}})
    detector, steps = build_detector(robot.with_detector(horizons=False)), []
    for t, (truth, error) in enumerate([((0.0, 0.0), (0.0, 0.0)), ((1.14, 0.08), last_error)]):
        reading = np.add(truth, error)
        steps.append(detector.step(t, {"position": reading}))
        detector.deliver(t, [0.9, 0.0])
    return *steps, truth, Ellipsoid.ball(reading, bound)


def one_step():
    before, step, truth, reading = plane_robot((0.2, 0.02))
    figure, (predict, test, update) = panels(3, 2.7, sharex=True, sharey=True)
    name(predict, "1. Predict")
    draw_set(predict, before.estimate, BLUE)
    draw_set(predict, step.prediction, ORANGE, linestyle="--")
    arrow = {"arrowstyle": "->", "color": INK}
    predict.annotate("", step.prediction.center, before.estimate.center, arrowprops=arrow)
    write(predict, 0.05, -0.38, "last estimate", BLUE)
    write(predict, 0.9, 0.56, "prediction", ORANGE)
    name(test, f"2. Test: the score is {step.scores['position']:.2f}")
    write(test, 1.42, -0.36, "reading", PINK)
    name(update, "3. Update")
    write(update, 1.15, 0.56, "new estimate", BLUE)
    for panel, fill in ((test, 0.15), (update, 0.0)):
        draw_set(panel, step.prediction, ORANGE, fill, linestyle="--")
        draw_set(panel, reading, PINK, fill, linestyle=":")
        panel.plot(*truth, "*", color=INK, markersize=9)
    test.plot(*reading.center, "+", color=PINK, markersize=9)
    write(test, 0.9, 0.08, "truth")
    draw_set(update, step.estimate, BLUE, 0.3)
    for panel in figure.axes:
        panel.set(xlim=(-0.35, 1.7), ylim=(-0.6, 0.7), aspect="equal", xlabel="x (m)")
    predict.set_ylabel("y (m)")
    return figure


def hover(seconds, position_lie, command_lie=0.0, **settings):
    """Yield a detector and its step for each sample of a hover. `position_lie` takes the lie's age."""
    robot = load_robot({"model": DRONE, "sensors": {"position": 0.05, "velocity": 0.05}})
    detector, rng = build_detector(robot.with_detector(**settings)), np.random.default_rng(1)
    position, velocity, east = np.zeros(3), np.zeros(3), np.array([1.0, 0.0, 0.0])
    decay = math.exp(-PERIOD / DRONE["time_constant"])
    for k in range(round((ONSET + seconds) / PERIOD)):
        t = k * PERIOD
        on = t >= ONSET - 1e-9
        noise = rng.uniform(-0.028, 0.028, (2, 3))
        lie = on * position_lie(t - ONSET) * east
        step = detector.step(t, {"position": position + lie + noise[0], "velocity": velocity + noise[1]})
        detector.deliver(t, np.zeros(3))
        yield detector, step
        acting = on * command_lie * east
        position = position + acting * PERIOD + (velocity - acting) * DRONE["time_constant"] * (1.0 - decay)
        velocity = acting + (velocity - acting) * decay


def contradiction():
    _, step, truth, reading = plane_robot((0.55, 0.22))
    figure, (jump, drift) = panels(2, 3.4, width_ratios=[1.0, 1.25])
    name(jump, f"A jump: the score is {step.scores['position']:.1f}")
    draw_set(jump, step.prediction, ORANGE, linestyle="--")
    draw_set(jump, reading, PINK, linestyle=":")
    jump.plot(*reading.center, "+", color=PINK, markersize=9)
    jump.plot(*truth, "*", color=INK, markersize=9)
    write(jump, 0.85, -0.58, "prediction", ORANGE)
    write(jump, 0.98, 0.08, "truth")
    write(jump, 1.65, 0.66, "forged reading", PINK)
    jump.set(xlim=(0.4, 2.05), ylim=(-0.7, 0.8), aspect="equal", xlabel="x (m)", ylabel="y (m)")
    name(drift, "A drift of 0.1 m/s")
    for horizons, colour, label in (
        (False, GREY, "against the prediction alone"),
        (True, BLUE, "against each earlier reading too"),
    ):
        steps = []
        for _, step in hover(3.0, lambda age: 0.1 * age, horizons=horizons):
            steps += [step] if step.t >= ONSET - 1.0 else []
            if step.alarms:
                drift.plot(step.t - ONSET, step.scores["position"], "^", color=RED, markersize=9, zorder=3)
                drift.annotate(
                    "alarm", (step.t - ONSET, step.scores["position"]), (8, 4), "data", "offset points"
                )
                break
        times, scores = zip(*((s.t - ONSET, s.scores["position"]) for s in steps), strict=True)
        drift.plot(times, scores, color=colour, label=label)
    drift.axhline(1.0, color=RED, linestyle="--", linewidth=1.2)
    drift.set(xlabel="time since the drift began (s)", ylabel="score", ylim=(0.0, 1.55))
    drift.legend(frameon=False, loc="upper left")
    return figure


def blame():
    attacks = {
        "Position drift of 0.5 m/s": (lambda age: 0.5 * age, 0.0),
        "Command offset of 1 m/s": (lambda age: 0.0, 1.0),
        "Position drift of 0.1 m/s": (lambda age: 0.1 * age, 0.0),
    }
    channels, seconds = ("command", "velocity", "position"), 3.0
    figure, axes = panels(3, 2.4, sharex=True, sharey=True)
    for panel, (title, lies) in zip(axes, attacks.items(), strict=True):
        standing = {channel: [] for channel in channels}
        for detector, step in hover(seconds, *lies):
            for hypothesis in detector._monitor.investigation.survivors if step.alarms else ():
                standing.get(hypothesis.channel, []).append(step.t - ONSET)
        (alarm,) = step.alarms
        for row, times in enumerate(standing.values()):
            begin, end = alarm.start - ONSET, max(times, default=-math.inf) + PERIOD
            if times:
                panel.barh(row, end - begin, 0.45, begin, color=BLUE if end > seconds - PERIOD else GREY)
            if end < seconds - PERIOD:
                panel.plot(max(begin, end), row, "x", color=INK, markersize=8, markeredgewidth=2)
        panel.axvline(alarm.start - ONSET, color=RED, linestyle="--", linewidth=1.2)
        name(panel, f"{title}\nVerdict: {alarm.blame}")
        panel.set(xlabel="time since the attack began (s)", xlim=(0.0, seconds), ylim=(-0.6, 2.6))
        panel.set_yticks(range(3), [f"the {channel} lies" for channel in channels])
    return figure


def range_check():
    position_bound, range_bound, distance = 0.25, 0.2, 3.0
    sensors = {"gps": {"position": position_bound, "velocity": 0.1}, "uwb": {"range": range_bound}}
    robot = load_robot({"model": DRONE, "sensors": sensors})
    lies = {"No lie": (0.0, 0.0), "1.2 m along the line": (1.2, 0.0), "1.2 m across the line": (0.0, 1.2)}
    figure, axes = panels(3, 3.2, sharex=True, sharey=True)
    for panel, (title, (east, north)) in zip(axes, lies.items(), strict=True):
        own, other = (
            build_detector(robot, "me", {"other": robot}),
            build_detector(robot, "other", {"me": robot}),
        )
        other.step(1.0, {"gps": [0.0, 0.0, 2.0, 0.0, 0.0, 0.0]})
        own.hear("other", other.testimony(), now=1.0)
        own.sight(Sighting(1.0, "other", range=distance))
        (verdict,) = own.step(1.0, {"gps": [distance + east, north, 2.0, 0.0, 0.0, 0.0]}).sightings
        slack = range_bound + position_bound
        panel.add_patch(
            Wedge(verdict.end[:2], distance + slack, -60, 60, width=2 * slack, color=(GREEN, 0.2), lw=0)
        )
        draw_set(panel, Ellipsoid.ball(verdict.end[:2], position_bound), GREY)
        draw_set(panel, Ellipsoid.ball(verdict.start[:2], position_bound), PINK, 0.3, linestyle=":")
        panel.plot([0.0, distance], [0.0, 0.0], color=GREEN, linewidth=1.2)
        panel.plot(distance, 0.0, "*", color=INK, markersize=9)
        name(panel, f"{title}: {'it fits' if verdict.fits else 'it fails'}\nThe score is {verdict.score:.1f}")
        panel.set(xlim=(-0.7, 4.8), ylim=(-1.7, 2.2), aspect="equal", xlabel="x (m)")
    write(axes[0], 0.2, -0.6, "neighbour", GREY)
    write(axes[0], 1.4, 0.25, "range", GREEN)
    write(axes[0], 0.85, 1.3, "where the range\nallows me to be", GREEN)
    write(axes[1], 4.15, 0.75, "my\nreading", PINK)
    write(axes[1], 2.95, -0.45, "truth")
    axes[0].set_ylabel("y (m)")
    return figure


PICTURES = {"one_step": one_step, "contradiction": contradiction, "blame": blame, "range_check": range_check}

if __name__ == "__main__":
    for stem, draw in PICTURES.items():
        draw().savefig(FOLDER / f"{stem}.png")
