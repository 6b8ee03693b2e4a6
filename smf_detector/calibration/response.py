"""Fit the response to commands: least squares on short windows, inside a search over delay and saturation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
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
CLEAR_EXCESS = 0.1  # a window reaches a limit if its commands pass it by this share
FEWEST_REACHED = 8  # windows, or over a second; a bump or a slip does not last so long
LOCAL_GAIN = 0.25  # a limit may leave this share of the squared error in those windows
MOST_DOUBT = 0.25  # s either way; logs that show the delay no better leave the rest to the envelope
RAMP_TIMES = (0.15, 0.3, 0.6, 1.2, 2.4)  # s for the largest step of the commands, first tried as its ramp
RAMP_STEPS = np.geomspace(0.7, 1.4, 7)  # then these multiples of the best, which reach halfway to the next
RAMP_DELAYS = 6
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
    squares: Array
    """What each row adds to that sum."""
    pushed: Array
    """What the commands contribute to each row, before the gain."""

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
        self.plausible = (0.0, 0.0)
        """The least and the greatest delay that the logs do not rule out."""

    def run(self, saturates: bool, refine: Callable[["ResponseFit"], None]) -> list[Coefficients]:
        """Search, and return each channel's coefficients. `timing` and the delays then hold the rest.

        `refine` may improve `timing` with what only the vehicle knows.
        """
        self._fit_delay()
        start = self.timing
        self._fit_timeout()
        if saturates:
            for channel in range(len(self._channels)):
                self._fit_limit(channel)
        if self.timing != start:
            self._fit_delay()
        refine(self)
        found = self._solve(self._inputs(self.timing), self.delay)
        self.timing = self.timing._replace(on_timeout=self._rule)
        return found

    def misfit(self, timing: Timing) -> float:
        """Return the logarithm of the product of the channels' squared errors under another timing."""
        return sum(math.log(fit.residual) for fit in self._solve(self._inputs(timing), self.delay))

    def adopt(self, timing: Timing) -> None:
        """Take another timing, with its own best delay."""
        self.timing = timing
        self._fit_delay()

    def adopt_if_clear(self, timing: Timing) -> bool:
        """Do that only if it fits clearly better, and return whether it does."""
        kept, before = (self.timing, self.delay, self.plausible), self.misfit(self.timing)
        self.adopt(timing)
        if not (clear := self.misfit(timing) < before + math.log(CLEAR_GAIN)):
            self.timing, self.delay, self.plausible = kept
        return clear

    def fit_rates(self, free: Sequence[bool]) -> None:
        """Look for limits on how fast the channels that are `free` change.

        A ramp looks like a delay of half its length, so ramps are tried with the delays that are shorter. The
        channels share that delay, so they are sought together.
        """
        given = self.timing.rates or (math.inf,) * len(self._channels)
        steps = np.nan_to_num(np.abs(np.concatenate([np.diff(s.commands, axis=0) for s in self._runs])))
        largest = [
            min(float(steps[:, channel].max(initial=0.0)), 2.0 * limit) * sought
            for channel, limit, sought in zip(self._channels, self.timing.limits, free, strict=True)
        ]
        delays = np.unique(np.linspace(0.0, self.delay, RAMP_DELAYS)).tolist()

        def best_of(tries: Sequence[Sequence[float]]) -> list[float]:
            """Take a duration of each channel's ramp in each try, and mix the tries. The first has none."""
            inputs = (self._inputs(ramped(durations)) for durations in tries)
            errors = np.log([[[f.residual for f in self._solve(x, d)] for d in delays] for x in inputs])
            errors[0] += math.log(CLEAR_GAIN)
            delay = errors.min(axis=0).sum(axis=1).argmin()
            return [tries[best][index] for index, best in enumerate(errors[:, delay].argmin(axis=0))]

        def ramped(durations: Sequence[float]) -> Timing:
            rates = zip(largest, durations, given, strict=True)
            return self.timing._replace(
                rates=tuple(round_down(x / t) if x * t else own for x, t, own in rates)
            )

        none = [0.0] * len(free)
        if any(largest) and any(coarse := best_of([none, *([time] * len(free) for time in RAMP_TIMES)])):
            fine = best_of([none, *np.outer(RAMP_STEPS, coarse).tolist()])
            if any(fine):
                self.adopt_if_clear(ramped(fine))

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
            squares = (target - matrix @ values) ** 2
            residual = float(squares.sum()) + 1e-12 * len(target)
            errors = np.sqrt(np.abs(inverse.diagonal()) * residual / len(target))
            found.append(Coefficients(values, errors, residual, len(target), squares, matrix[:, 0]))
        return found

    def _cost(self, inputs: Sequence[Steps], delay: float) -> float:
        """Return the negative log-likelihood, doubled, which weighs channels of any unit alike."""
        return sum(fit.rows * math.log(fit.residual) for fit in self._solve(inputs, delay))

    def _fit_delay(self) -> None:
        """Take the best delay, or none if that fits about as well, as it does on a steady circle."""
        inputs = self._inputs(self.timing)
        cost = cache(lambda delay: self._cost(inputs, delay))
        tried = np.arange(0.0, LONGEST_DELAY, COARSE_STEP).round(2).tolist()
        coarse = min(tried, key=cost)
        nearby = np.arange(FINE_STEP - COARSE_STEP, COARSE_STEP - 0.5 * FINE_STEP, FINE_STEP)
        fine = [d for d in (coarse + nearby).round(2).tolist() if d >= 0.0]
        best = min(fine, key=cost)
        self.delay = best if cost(0.0) - cost(best) > CLEAR_DELAY else 0.0
        alike = [d for d in tried + fine if cost(d) - cost(best) <= CLEAR_DELAY]
        self.plausible = (max(min(alike), self.delay - MOST_DOUBT), min(max(alike), self.delay + MOST_DOUBT))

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
            free, cut = (self._solve(self._inputs(limited(x)), self.delay)[index] for x in (math.inf, best))
            if cut.residual < CLEAR_GAIN * free.residual or _explains_its_part(free, cut):
                self.timing = limited(best)


def _explains_its_part(free: Coefficients, cut: Coefficients) -> bool:
    """Return whether a limit explains the windows that reach it, however few of a long log's those are."""
    reached = np.abs(free.pushed - cut.pushed) > CLEAR_EXCESS * np.abs(cut.pushed) + 1e-9
    explained = cut.squares[reached].sum() < LOCAL_GAIN * free.squares[reached].sum()
    return bool(explained and reached.sum() >= FEWEST_REACHED)


def round_down(value: float) -> float:
    """Return the largest number of two digits that is not above a positive one."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")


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
