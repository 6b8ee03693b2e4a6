"""The detectors that people use today, on a filterpy Kalman filter, and their tuning."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from filterpy.kalman import KalmanFilter

from benchmarks.reference import MULTIPLES, ONSET, PERIOD, ROBOT, Run, discretize
from smf_detector.arrays import Array

BALL_VARIANCE = 0.2  # per axis, of a point uniform in the unit ball
HEADROOM = 1.05  # a tuned threshold sits this far above the worst clean tuning run


def kalman_filter(process: float = 1.0, velocity: float = 1.0) -> KalmanFilter:
    """Return a filter whose covariances are those of the white noise, times the two factors."""
    kf = KalmanFilter(dim_x=6, dim_z=6, dim_u=3)
    kf.F, push = discretize(PERIOD)
    kf.B, kf.H = push / ROBOT.model.time_constant, np.eye(6)
    half, half_push = discretize(PERIOD / 2)  # the plant draws its disturbance twice a sample
    gust = half_push @ half_push.T
    kf.Q = process * BALL_VARIANCE * ROBOT.model.disturbance**2 * (gust + half @ gust @ half.T)
    squares = [ROBOT.sensors["position"] ** 2, velocity * ROBOT.sensors["velocity"] ** 2]
    kf.R = BALL_VARIANCE * np.diag(np.repeat(squares, 3))
    kf.P = kf.R.copy()
    return kf


@cache
def _schedule(process: float, velocity: float, samples: int) -> tuple[KalmanFilter, Array, Array]:
    """Return filterpy's gains and innovation covariances, which do not depend on the data."""
    kf, gains, covariances = kalman_filter(process, velocity), [], []
    for _ in range(samples):
        kf.predict()
        kf.update(np.zeros(6))
        gains.append(kf.K.copy())
        covariances.append(kf.S.copy())
    return kf, np.array(gains), np.array(covariances)


@dataclass(frozen=True)
class Baseline:
    """A per-axis innovation gate in σ or, given `drift`, a CUSUM of the χ² statistic less that drift."""

    threshold: float = 5.0
    process: float = 1.0
    velocity: float = 1.0
    drift: float | None = None

    def statistic(self, readings: Array, commands: Array) -> Array:
        """Return the statistic at each sample, for any number of runs with the same commands at once."""
        kf, gains, covariances = _schedule(self.process, self.velocity, len(commands))
        state, total = readings[..., 0, :], np.zeros(readings.shape[:-2])
        series = np.zeros(readings.shape[:-1])
        for k in range(1, len(commands)):
            state = state @ kf.F.T + kf.B @ commands[k - 1]
            innovation = readings[..., k, :] - state
            state = state + innovation @ gains[k - 1].T
            if self.drift is None:
                series[..., k] = np.abs(innovation / np.sqrt(covariances[k - 1].diagonal())).max(axis=-1)
            else:
                chi_square = (innovation @ np.linalg.inv(covariances[k - 1]) * innovation).sum(axis=-1)
                series[..., k] = total = np.maximum(0.0, total + chi_square - self.drift)
        return series

    def first_alarms(self, readings: Array, commands: Array) -> Array:
        """Return the first sample over the threshold in each run, or infinity."""
        over = self.statistic(readings, commands) > self.threshold
        return np.where(over.any(axis=-1), over.argmax(axis=-1), np.inf)


def at_every_size(clean: Run, effects: Array) -> Array:
    """Return the readings under each attack and multiple, as (attacks, multiples, samples, 6)."""
    return clean.readings + effects[:, None] * MULTIPLES[:, None, None]


def tune(cusum: bool, clean: Sequence[Run], trials: Sequence[tuple[Run, Array]]) -> Baseline:
    """Return the setting that catches the most trial attacks with no alarm on any of the clean runs.

    Scaling both covariances together turns a gate at any threshold into a 5σ gate, so the search covers
    every 5σ gate with these covariance ratios.
    """
    quiet = np.array([run.readings for run in clean])
    attacked = np.array([at_every_size(*trial) for trial in trials])
    best, most = Baseline(), -1.0
    drifts = (3.0, 6.0, 7.0, 9.0, 14.0, 25.0, 60.0, 200.0) if cusum else (None,)
    for process, velocity, drift in product((0.01, 0.1, 1.0, 10.0, 100.0), (0.1, 1.0, 10.0), drifts):
        trial = Baseline(0.0, process, velocity, drift)
        trial = replace(trial, threshold=HEADROOM * float(trial.statistic(quiet, clean[0].commands).max()))
        first = trial.first_alarms(attacked, trials[0][0].commands)
        caught = float(((first >= ONSET) & np.isfinite(first)).mean())
        if caught > most:
            best, most = trial, caught
    return best
