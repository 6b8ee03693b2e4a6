"""Runs to record: real detectors on the test plants, and made-up steps where only the volume matters."""

import math

import numpy as np
from plants import ROVER, UAV, Lie, Plant, fly, robot_config

from smf_detector.detection.detector import Detector
from smf_detector.detection.results import Step, Summary
from smf_detector.report.recorder import Recorder
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.factory import build_model

UAV_MODEL = build_model(robot_config(UAV).model)
ROVER_MODEL = build_model(robot_config(ROVER).model)
SHAPE = 0.01 * np.eye(6)


def record_mixed_fleet(folder):
    """A clean rover, and a UAV whose position is spoofed from 4 s to 6 s. Return (steps, summary)."""
    fleet = {"rover": (ROVER, []), "uav": (UAV, [Lie("position", 4.0, 6.0, size=0.5)])}
    detectors = {name: Detector(robot_config(base), name) for name, (base, _) in fleet.items()}
    recorder = Recorder(folder, "mixed fleet", {name: d.model for name, d in detectors.items()})
    steps = []
    for name, detector in detectors.items():
        plant = Plant(detector.robot, np.random.default_rng(1), "white")
        for step, truth in fly(detector, plant, 10.0, fleet[name][1]):
            recorder.add(step, truth, formation_error=0.1 + 0.01 * step.t)
            steps.append(step)
    summary = Summary(len(steps), detectors["uav"].alarms + detectors["rover"].alarms, (), {"escapes": 0})
    recorder.finish(summary)
    return steps, summary


def made_up_step(robot, t, place=None, score=0.2, alarms=(), faults=(), shape=SHAPE):
    """A UAV's step, by default on a circle of 5 m."""
    x, y, z = place or (5 * math.cos(0.1 * t), 5 * math.sin(0.1 * t), 2.0)
    estimate = Ellipsoid(np.array([x, y, z, 0.0, 0.0, 0.0]), shape)
    return Step(robot, t, estimate, estimate, {"position": score}, alarms, faults, {}, None, False)


def record(folder, steps, names, alarms=(), faults=(), title="run"):
    """Record the steps of UAVs with these names; return the report's path."""
    recorder, count = Recorder(folder, title, dict.fromkeys(names, UAV_MODEL)), 0
    for step in steps:
        recorder.add(step)
        count += 1
    recorder.finish(Summary(count, tuple(alarms), tuple(faults)))
    return folder / "report.html"
