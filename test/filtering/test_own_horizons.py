"""The table that the certain blind spots rest on keeps within each vehicle's allowances."""

import math

import numpy as np
import pytest
from plants import CAR, MECANUM, ROVER, UAV, Plant, robot_config

from smf_detector import build_detector
from smf_detector.detection.timeline import Timeline
from smf_detector.filtering.horizon_kernels import RECENT
from smf_detector.filtering.horizons import Horizons
from smf_detector.filtering.own_horizons import OwnHorizons
from smf_detector.filtering.setup import Setup
from smf_detector.vehicles.allowances import build_allowances
from smf_detector.vehicles.factory import build_model

LOOKBACK = 1.5


def random_robot(rng, base, named, delay):
    def between(low, high):
        return float(low * (high / low) ** rng.random())

    if base is UAV:
        model = {"time_constant": between(0.15, 1.0), "disturbance": between(0.1, 3.0)}
        model |= {"relative_error": between(0.001, 0.1), "command": rng.choice(["velocity", "acceleration"])}
    else:
        model = {"max_speed": between(0.2, 2.0), "relative_speed_error": between(0.01, 0.2)}
        model |= {"relative_turn_error": between(0.01, 0.2), "speed_gain": between(0.8, 1.2)}
    bounds = {quantity: between(0.005, 0.3) for quantity in base["sensors"]}
    sensors = {f"my_{quantity}": {quantity: bound} for quantity, bound in bounds.items()} if named else bounds
    changes = {"commands": {"delay": (0.0, delay)}, "detector": {"lookback": LOOKBACK}}
    return robot_config(base, model=model, sensors=sensors, **changes), bounds


def stamps(rng, period):
    """Return times that are often a whole period apart, and otherwise anything less."""
    times = np.cumsum(period * np.minimum(1.0, 2.0 * rng.random(round(4 * LOOKBACK / period))))
    return times[times < 2.5 * LOOKBACK].tolist()


@pytest.mark.parametrize("base", [UAV, ROVER, MECANUM, CAR], ids=lambda base: base["model"]["type"])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("delay", [0.0, 0.15])
@pytest.mark.parametrize("seed", range(2))
def test_no_ball_outgrows_its_allowance_in_any_motion_and_timing(base, named, delay, seed):
    rng = np.random.default_rng([seed, named, int(delay > 0.0), len(str(base))])
    config, bounds = random_robot(rng, base, named, delay)
    setup, period = Setup(build_model(config.model), config), rng.uniform(0.04, 0.2)
    commands = "flipping" if delay else "known"
    allowances = build_allowances(config.vehicle, setup.timed_readers(config, period), LOOKBACK, commands)
    plant = Plant(config.model_copy(update={"sensors": bounds}), rng, "held")
    timeline, parts = Timeline(setup.model, config.commands), setup.all_parts
    due = {t: group for group in ([[p] for p in parts] if named else [parts]) for t in stamps(rng, period)}

    def sample(t, plan, group):
        values = plant.read()
        return setup.samples(t, plan, [(part, tuple(values[part.quantity])) for part in group])[0]

    first = setup.first(sample(0.0, None, parts))
    own = OwnHorizons(setup, Horizons(setup.layout, setup.settings, first.center, first.balls).save())
    timeline.add(-1.0, (0.0,) * len(setup.model.input_names), None, held=True)
    last, fullest = 0.0, 0.0
    for t in sorted(due):
        command = tuple(rng.normal(scale=100.0, size=len(setup.model.input_names)))  # cut to the limits
        timeline.add(last, command, None, held=True)
        plant.run(command, t - last)
        taken = sample(t, timeline.plan(last, t), due[t])
        assert own.advance(last, t, taken.plan, setup.reading(taken))
        table, last = own.save(), t
        for part in parts if t > LOOKBACK else ():
            live = RECENT + np.flatnonzero(table.stamps[part.block, RECENT:] >= max(t - LOOKBACK, LOOKBACK))
            errors = table.centers[part.states][:, live] - np.array(plant.state)[part.states, None]
            if part.quantity == "heading":
                errors = (errors + math.pi) % math.tau - math.pi
            used = table.radii[part.block, live] + np.linalg.norm(errors, axis=0)
            ages = t - table.stamps[part.block, live]
            allowed = 2.0 * allowances.carried(part.quantity, part.bound, ages)
            fullest = max(fullest, (used / allowed).max(initial=0.0))
    assert 0.5 < fullest <= 1.0 + 1e-4


def test_a_second_table_runs_only_for_one_look_back_after_a_long_gap(monkeypatch):
    detector, times = build_detector(robot_config(UAV, detector={"lookback": 1.0})), []
    advance = OwnHorizons.advance

    def noted(table, start, stop, *rest):
        times.append(stop)
        return advance(table, start, stop, *rest)

    monkeypatch.setattr(OwnHorizons, "advance", noted)
    for k in (*range(20), *range(25, 70)):
        detector.step(0.05 * k, {"position": [0.0] * 3, "velocity": [0.0] * 3})
    assert (times[0], times[-1]) == pytest.approx((1.25, 2.25), abs=0.051)
