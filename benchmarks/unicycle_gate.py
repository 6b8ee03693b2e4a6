"""An extended Kalman filter with a 5σ innovation gate, as the peer on real ground robots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.series import Series
from smf_detector.calibration.signals import Timing, nominal_input
from smf_detector.config.robot import RobotConfig
from smf_detector.vehicles.unicycle.fit import UnicycleFit

GATE = 5.0


def moves(series: Series, robot: RobotConfig) -> Array:
    """Return the distance and the turn over each step, from the same gains, limits and delay as ours."""
    model, delay = robot.model, sum(robot.commands.delay) / 2
    timing = Timing((delay, delay), 0.0, "hold", (model.max_speed, model.max_turn_rate))
    total = nominal_input(series, timing, UnicycleFit.channels).integral(series.times - delay)
    return np.diff(total, axis=0) * (model.speed_gain, model.turn_gain)


@dataclass(frozen=True)
class Gate:
    """Variances of x, y and yaw: of a reading, and of the model per second."""

    robot: RobotConfig
    reading: Array
    process: Array

    def sigmas(self, series: Series) -> Array:
        """Return each sample's innovations in standard deviations."""
        state, covariance, found = (
            series.values[0].copy(),
            np.diag(self.reading),
            np.zeros_like(series.values),
        )
        jacobian, reading, process = np.eye(3), np.diag(self.reading), np.diag(self.process)
        for k, ((distance, turn), dt) in enumerate(
            zip(moves(series, self.robot), np.diff(series.times), strict=True), 1
        ):
            dx, dy = distance * math.cos(state[2] + turn / 2), distance * math.sin(state[2] + turn / 2)
            jacobian[0, 2], jacobian[1, 2] = -dy, dx
            state += (dx, dy, turn)
            covariance = jacobian @ covariance @ jacobian.T + process * dt
            innovation, spread = series.values[k] - state, covariance + reading
            innovation[2] = math.remainder(innovation[2], math.tau)
            found[k] = innovation / np.sqrt(spread.diagonal())
            gain = np.linalg.solve(spread, covariance).T
            state += gain @ innovation
            covariance = covariance - gain @ covariance
        return found

    def alarm_times(self, series: Series) -> Array:
        """Return the times of the samples outside the gate."""
        return series.times[np.abs(self.sigmas(series)).max(axis=1) > GATE]


def tune(runs: Sequence[Series], robot: RobotConfig) -> Gate:
    """Match the one-step errors' variance and correlation, then scale the innovations to σ = 1."""
    errors = []
    for series in runs:
        (distance, turn), yaw = moves(series, robot).T, np.unwrap(series.values[:, 2])
        middle = yaw[:-1] + turn / 2
        modelled = np.column_stack([distance * np.cos(middle), distance * np.sin(middle), turn])
        errors.append(np.diff(np.column_stack([series.values[:, :2], yaw]), axis=0) - modelled)
    steps, period = np.vstack(errors), np.mean([np.diff(series.times).mean() for series in runs])
    variance = (steps**2).mean(axis=0)
    reading = np.maximum(-(steps[1:] * steps[:-1]).mean(axis=0), 0.01 * variance)
    gate = Gate(robot, reading, np.maximum(variance - 2.0 * reading, 0.01 * variance) / period)
    scale = np.vstack([gate.sigmas(series) for series in runs]).var(axis=0)
    return replace(gate, reading=gate.reading * scale, process=gate.process * scale)
