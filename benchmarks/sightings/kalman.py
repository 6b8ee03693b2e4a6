"""An extended Kalman filter that fuses a receiver with ranges, and the tests on its innovations."""

from typing import NamedTuple

import numpy as np
from filterpy.kalman import update
from sighted_fleet import VICTIM, Flight

from benchmarks.baselines import BALL_VARIANCE, kalman_filter
from benchmarks.reference import ROBOT
from smf_detector.arrays import Array

RANGE_VARIANCE = (
    0.1**2 / 3.0 + BALL_VARIANCE * ROBOT.bounds["position"] ** 2
)  # the range's, and the neighbour's
DRIFTS = (0.5, 1.0, 2.0, 3.0)  # σ, taken off each innovation before a CUSUM adds it up


class Statistics(NamedTuple):
    """The victim's statistics at each sample."""

    gate: Array
    """The largest innovation of any reading or range, in σ."""
    sums: Array
    """For each of DRIFTS, the largest two-sided CUSUM of any pair's range innovations."""


def statistics(flight: Flight) -> Statistics:
    """Run the filter on what the victim's detector was given, with no loss or delay.

    It gets the ranges that the neighbours measure too, and takes each neighbour to be at its reading.
    """
    kf, gates, sums, totals, command = kalman_filter(), [], [], {}, None
    for readings, sightings, commands in flight.record:
        own = np.concatenate([readings[VICTIM]["position"], readings[VICTIM]["velocity"]])[:, None]
        largest = 0.0
        if command is None:
            kf.x = own
        else:
            kf.predict(command[:, None])
            kf.update(own)
            largest = float(np.abs(kf.y[:, 0] / np.sqrt(kf.S.diagonal())).max())
        command = commands[VICTIM]
        for observer, target, distance in sightings:
            if VICTIM in (observer, target):
                line = kf.x[:3, 0] - readings[target if observer == VICTIM else observer]["position"]
                length = float(np.linalg.norm(line))
                row = np.r_[line / length, np.zeros(3)][None]
                sigmas = (distance - length) / np.sqrt((row @ kf.P @ row.T)[0, 0] + RANGE_VARIANCE)
                kf.x, kf.P = update(kf.x, kf.P, row @ kf.x + distance - length, RANGE_VARIANCE, row)
                added = np.array([[sigmas], [-sigmas]]) - DRIFTS
                totals[observer, target] = np.maximum(totals.get((observer, target), 0.0) + added, 0.0)
                largest = max(largest, abs(sigmas))
        gates.append(largest)
        sums.append(np.max(list(totals.values()), axis=(0, 1)))
    return Statistics(np.array(gates), np.array(sums))
