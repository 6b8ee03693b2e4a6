"""Fit the response to commands: least squares on short windows, inside a search over delay and saturation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smf_detector.arrays import Array
from smf_detector.calibration.series import Series, usual_step
from smf_detector.calibration.signals import Drive, Steps, Timing, Windows, build_drive, nominal_input
from smf_detector.config.detector import CommandsConfig
from smf_detector.errors import InputError

WINDOW = 0.3  # s; long enough to rise above sensor noise, short enough to show a delay
MOST_WINDOWS = 2000  # per series
LONGEST_DELAY = 0.8  # s
CLEAR_GAIN = 0.7  # saturation or a timeout rule is adopted if it leaves at most this share of the error
CLEAR_ERRORS = 5.0  # standard errors; more than usual, because overlapping windows make them too small
CLEAR_DELAY = 20.0  # the gain in doubled log-likelihood that shows a delay; about 4.5 standard errors
COARSE_STEP, FINE_STEP = 0.04, 0.01  # s between the delays tried; the robot file holds hundredths
FEWEST_WINDOWS = 6  # twice the most coefficients in one regression
LEAST_WINDOWS_IN_RUN = 8  # a window is at most this part of a short run, so that several fit in it
LIMIT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)  # of the commands' sizes, first tried as the limit
PROMISING = 0.95  # a limit that leaves at most this share of the error is worth refining
LIMIT_REACHES, LIMIT_TRIES = (2.0, 1.15), 11  # the second round spans one step of the first, and ends at 3%


@dataclass(frozen=True)
class Equation:
    """target ≈ θ₀ (∫ command + offset) + Σ θₖ others[k], with a row per window and a column per input."""

    windows: Windows
    target: Array
    offset: Array
    others: tuple[Array, ...] = ()


class Coefficients(NamedTuple):
    """The least-squares solution for one channel."""

    values: Array
    errors: Array
    """The standard error of each value."""
    residual: float
    """The sum of squares that is left."""
    rows: int

    def is_clear(self, index: int) -> bool:
        """Return whether the logs pin a coefficient to a positive value."""
        return bool(self.values[index] > CLEAR_ERRORS * self.errors[index])


def fitting_windows(times: Array, order: int = 1) -> Windows:
    """Return the windows that the response is fitted on."""
    lag = max(1, min(round(WINDOW / usual_step(np.diff(times))), len(times) // LEAST_WINDOWS_IN_RUN))
    return Windows.over(times, lag, order, stride=max(1, lag // 2, len(times) // MOST_WINDOWS))


class ResponseFit:
    """Finds the timing and the coefficients for `equations[series][channel]`."""

    def __init__(
        self,
        runs: Sequence[Series],
        equations: Sequence[Sequence[Equation]],
        channels: Sequence[slice],
        commands: CommandsConfig,
        effect: Callable[[Array], Array],
    ) -> None:
        self._runs, self._channels = runs, channels
        self.timing = Timing((0.0, 0.0), commands.timeout, "hold", (math.inf,) * len(channels), effect)
        widest = (build_drive(s, self.timing._replace(delay=(0.0, LONGEST_DELAY)), channels) for s in runs)
        self._equations = [
            [_known(e, drive) for e in row] for row, drive in zip(equations, widest, strict=True)
        ]
        if (
            min(sum(len(row[c].target) for row in self._equations) for c in range(len(channels)))
            < FEWEST_WINDOWS
        ):
            raise InputError(
                f"{runs[0].label}: too few readings come after a second of known commands. Record a longer "
                "run. In a long one, commands and readings must share a clock in seconds; if empty command "
                "cells mean 'no change', add --set log.blank_commands=hold"
            )
        self.delay, self._rule = 0.0, "either"

    def run(self, saturates: bool) -> list[Coefficients]:
        """Search, and return each channel's coefficients. `timing` and `delay` then hold the rest."""
        self._fit_delay()
        start = self.timing
        self._fit_timeout()
        if saturates:
            for channel in range(len(self._channels)):
                self._fit_limit(channel)
        if self.timing != start:
            self._fit_delay()
        found = self._solve(self._inputs(self.timing), self.delay)
        self.timing = self.timing._replace(on_timeout=self._rule)
        return found

    def _inputs(self, timing: Timing) -> list[Steps]:
        return [nominal_input(series, timing, self._channels) for series in self._runs]

    def _solve(self, inputs: Sequence[Steps], delay: float) -> list[Coefficients]:
        found = []
        for index, channel in enumerate(self._channels):
            matrices, targets = [], []
            for row, given in zip(self._equations, inputs, strict=True):
                equation = row[index]
                windows = equation.windows
                pushed = windows.change(given.integral(windows.times - delay, windows.order))[:, channel]
                matrices.append(
                    np.column_stack([x.ravel() for x in (pushed + equation.offset, *equation.others)])
                )
                targets.append(equation.target.ravel())
            matrix, target = np.vstack(matrices), np.concatenate(targets)
            normal = matrix.T @ matrix
            inverse = np.linalg.inv(normal + np.diag(1e-9 * normal.diagonal() + 1e-18))
            values = inverse @ (matrix.T @ target)
            residual = float(np.sum((target - matrix @ values) ** 2)) + 1e-12 * len(target)
            errors = np.sqrt(np.abs(inverse.diagonal()) * residual / len(target))
            found.append(Coefficients(values, errors, residual, len(target)))
        return found

    def _cost(self, inputs: Sequence[Steps], delay: float) -> float:
        """Return the negative log-likelihood, doubled, which weighs channels of any unit alike."""
        return sum(fit.rows * math.log(fit.residual) for fit in self._solve(inputs, delay))

    def _fit_delay(self) -> None:
        """Take the best delay, or none if that fits about as well, as it does on a steady circle."""
        inputs = self._inputs(self.timing)
        coarse = min(np.arange(0.0, LONGEST_DELAY, COARSE_STEP).tolist(), key=lambda d: self._cost(inputs, d))
        nearby = np.arange(FINE_STEP - COARSE_STEP, COARSE_STEP - 0.5 * FINE_STEP, FINE_STEP)
        fine = (d for d in (coarse + nearby).round(2).tolist() if d >= 0.0)
        best = min(fine, key=lambda d: self._cost(inputs, d))
        self.delay = best if self._cost(inputs, 0.0) - self._cost(inputs, best) > CLEAR_DELAY else 0.0

    def _fit_timeout(self) -> None:
        rules = {rule: self.timing._replace(on_timeout=rule) for rule in ("hold", "stop")}
        hold, stop = (self._solve(self._inputs(timing), self.delay) for timing in rules.values())
        ratio = math.prod(a.residual / b.residual for a, b in zip(hold, stop, strict=True))
        self._rule = "hold" if ratio < CLEAR_GAIN else "stop" if CLEAR_GAIN * ratio > 1.0 else "either"
        self.timing = rules.get(self._rule, self.timing)

    def _fit_limit(self, index: int) -> None:
        sizes = np.concatenate(
            [np.linalg.norm(s.commands[:, self._channels[index]], axis=1) for s in self._runs]
        )
        sizes = sizes[sizes > 0.0]
        if not len(sizes):
            return

        def limited(limit: float) -> Timing:
            return self.timing._replace(
                limits=(*self.timing.limits[:index], limit, *self.timing.limits[index + 1 :])
            )

        def residual(limit: float) -> float:
            return self._solve(self._inputs(limited(limit)), self.delay)[index].residual

        best = min(np.unique(np.quantile(sizes, LIMIT_QUANTILES)).tolist(), key=residual)
        if residual(best) < PROMISING * residual(math.inf):
            for reach in LIMIT_REACHES:
                best = min(np.geomspace(best / reach, best * reach, LIMIT_TRIES).tolist(), key=residual)
            if residual(best) < CLEAR_GAIN * residual(math.inf):
                self.timing = limited(best)


def _known(equation: Equation, drive: Drive) -> Equation:
    """Keep the windows whose commands are known at every delay, on only the samples that they use."""
    windows = equation.windows
    begin, end = windows.span
    kept = (drive.unknown.integral(end) - drive.unknown.integral(begin))[:, 0] < 1e-9
    used = np.concatenate([windows.starts[kept] + k * windows.lag for k in range(windows.order + 1)])
    count = int(kept.sum())
    compact = replace(windows, times=windows.times[used], starts=np.arange(count), lag=count)
    return Equation(
        compact, equation.target[kept], equation.offset[kept], tuple(x[kept] for x in equation.others)
    )
