"""What the page draws of one robot, gathered step by step in bounded memory."""

import base64
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smf_detector.arrays import Array
from smf_detector.detection.results import Step
from smf_detector.report.place import drawn_states
from smf_detector.report.sightings import SightingRecord
from smf_detector.report.thinning import Excerpts, Peaks, Spans
from smf_detector.vehicles.model import Model

FLEET_POINTS = 30_000
MOST_POINTS, FEWEST_POINTS = 4000, 64
LARGEST = 1e30  # fits in 32 bits

# A frame is a row of doubles: the time; the centre (3) and the upper triangle of the shape (6) of the
# estimate, and the same of the prediction; the truth (3); the reading (3). What is unknown is NaN.
# data.js reads the same layout.
ESTIMATE, PREDICTION, TRUTH, READING, WIDTH = 1, 10, 19, 22, 25
_TRIANGLE = [(i, j) for i in range(3) for j in range(i, 3)]


def points_per_robot(robots: int) -> int:
    """Return the length of each series, so that a page stays light however large the fleet."""
    return min(max(FLEET_POINTS // max(robots, 1), FEWEST_POINTS), MOST_POINTS)


def pack(values: ArrayLike, dtype: str) -> str:
    """Return the bytes of a JavaScript typed array in base 64."""
    return base64.b64encode(np.clip(values, -LARGEST, LARGEST).astype(dtype).tobytes()).decode()


class Trace:
    """One robot's path, scores, errors and input faults."""

    def __init__(self, model: Model, points: int, receiver: str = "position") -> None:
        self._receiver = receiver
        self._drawn = drawn = drawn_states(model)
        self.axes = model.state_names[drawn]
        self.metric = model.block("position") is not None
        self.first, self.last = math.inf, -math.inf
        self._frames: Excerpts[bytes] = Excerpts(points, margin=min(points // 8, 100))
        self._scores: dict[str, Peaks] = defaultdict(lambda: Peaks(points))
        self._series: dict[str, Peaks] = defaultdict(lambda: Peaks(points))
        self._faults: dict[str, Spans] = defaultdict(lambda: Spans(points // 8))
        self.sightings = SightingRecord(points)
        self._episodes: list[int] = []
        size, count = len(model.state_names), len(self.axes)
        self._padding = [0.0] * (3 - count)
        self._cells = [(drawn.start + i) * size + drawn.start + j if j < count else -1 for i, j in _TRIANGLE]

    @property
    def stride(self) -> int:
        """One sample in this many is on the path, away from alarms."""
        return self._frames.stride

    def add(
        self,
        step: Step,
        truth: Array | None,
        formation_error: float | None,
        readings: Mapping[str, ArrayLike],
    ) -> None:
        """Take one step."""
        t, frame = step.t, [step.t]
        self.first, self.last = min(self.first, t), max(self.last, t)
        for region in (step.estimate, step.prediction):
            shape = [*region.shape.ravel().tolist(), 0.0]
            frame += region.center[self._drawn].tolist() + self._padding + [shape[k] for k in self._cells]
        frame += self._point(None if truth is None else truth[self._drawn])
        read = readings.get(self._receiver)
        frame += self._point(read.get("position") if isinstance(read, Mapping) else read)
        episodes = [alarm.episode for alarm in step.alarms]
        self._frames.add(np.array(frame).tobytes(), event=episodes != self._episodes)
        self._episodes = episodes

        for group, score in step.scores.items():
            self._scores[group].add(t, score)
        self.sightings.add(step)
        for kind in step.faults:
            self._faults[kind].add(t)
        xx, _, _, yy, _, zz = frame[ESTIMATE + 3 : PREDICTION]
        self._series["size"].add(t, math.sqrt(max(xx, yy, zz)))
        if truth is not None:
            errors = (abs(frame[ESTIMATE + k] - frame[TRUTH + k]) for k in range(3))
            self._series["error"].add(t, max(errors))
        if formation_error is not None:
            self._series["formation"].add(t, formation_error)

    def frames(self) -> Array:
        """Return the kept frames in order of arrival, one a row."""
        return np.frombuffer(b"".join(self._frames.items())).reshape(-1, WIDTH).copy()

    def to_json(self) -> dict[str, Any]:
        """Return the robot's data for the page. Places are relative to `origin`, so that 32 bits suffice."""
        frames = self.frames()
        origin = np.nan_to_num(frames[0, ESTIMATE : ESTIMATE + 3]) if len(frames) else np.zeros(3)
        for column in (ESTIMATE, PREDICTION, TRUTH, READING):
            frames[:, column : column + 3] -= origin
        return {
            "origin": origin.tolist(),
            "times": pack(frames[:, 0], "<f8"),
            "frames": pack(frames[:, 1:], "<f4"),
            "scores": [{"name": name, **_packed(peaks)} for name, peaks in self._scores.items()],
            "sightings": [
                {"name": name, "run": peaks.run, **_packed(peaks)}
                for name, peaks in sorted(self.sightings.scores.items())
            ],
            "series": {name: _packed(peaks) for name, peaks in self._series.items()},
            "faults": [{"kind": kind, "spans": spans.intervals} for kind, spans in self._faults.items()],
        }

    def _point(self, value: ArrayLike | None) -> list[float]:
        if value is None:
            return [math.nan] * 3
        return [*np.ravel(value)[: len(self.axes)].tolist(), *self._padding]


def _packed(peaks: Peaks) -> dict[str, str]:
    values, times = np.reshape(sorted(peaks.points, key=lambda point: point[1]), (-1, 2)).T
    return {"times": pack(times, "<f8"), "values": pack(values, "<f4")}
