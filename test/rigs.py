"""Sensors with their own rates, phases and latencies, on the independent plants."""

import heapq
import math

import numpy as np
from plants import Noise, Plant, cruise, robot_config

COMMAND_PERIOD = 0.05


def rig(base, sensors, seed=0, noise="white", **changes):
    """Return a robot with named sensors, and its plant."""
    rng = np.random.default_rng(seed)
    return robot_config(base, sensors=sensors, **changes), Plant(robot_config(base), rng, noise), rng


def record(config, plant, rng, duration, noise="white", lie=None, commands=cruise, push=None):
    """Return the commands and the messages of a flight, in order of arrival, and the truth at every stamp.

    An event is (arrival, stamp, sensor, reading), with the sensor None for a command. `lie(name, quantity,
    t)` is added to each reading and `push(t)` to the command that acts. Stamps jitter, and none share a
    phase.
    """
    entries = config.model_dump()["sensors"]
    due = [(k * COMMAND_PERIOD, "") for k in range(round(duration / COMMAND_PERIOD))]
    for name, entry in entries.items():
        count = round(duration * entry["rate"])
        gaps = np.append(rng.uniform(0.9, 1.1, count), np.ones(count)) / entry["rate"]  # none stops early
        due += [(t, name) for t in np.cumsum(gaps).tolist() if t < duration]
    events, truths, noises, last, command = [], {}, {}, {}, None
    for t, name in sorted(due):
        if t > plant.t and command is not None:
            plant.run(command, t - plant.t)
        state = truths[t] = np.array(plant.state)
        if not name:
            events.append((t, t, None, commands(config, t)))
            command = events[-1][3] + (push(t) if push else 0.0)
            continue
        before, then, arrived = last.get(name, (state, t - 1.0, 0.0))
        exact = {group: state[part] for group, part in plant.parts.items()}
        exact |= {"altitude": state[2:3], "acceleration": (state - before)[3:] / (t - then)}
        reading = {}
        for quantity, value in exact.items():
            if bound := entries[name][quantity]:
                draw = noises.setdefault((name, quantity), Noise(rng, noise, value.size))(t)
                reading[quantity] = value + bound * np.array(draw) + (lie(name, quantity, t) if lie else 0.0)
        if "heading" in reading:
            reading["heading"] = (reading["heading"] + math.pi) % math.tau - math.pi
        arrived = max(arrived, t + entries[name]["latency"] * rng.random())
        last[name] = state, t, arrived
        events.append((arrived, t, name, reading))
    return heapq.nsmallest(len(events), events, key=lambda event: event[:2]), truths


def play(detector, events):
    """Feed a recording, and yield each step."""
    for arrival, stamp, name, value in events:
        if name is None:
            detector.deliver(stamp, value)
        elif step := detector.step(stamp, {name: value}, received=arrival):
            yield step
