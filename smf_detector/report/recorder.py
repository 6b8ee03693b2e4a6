"""Turn the steps of a run into the files of `--out DIR`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from smf_detector.arrays import Array
from smf_detector.config.base import suggest
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.results import Step, Summary
from smf_detector.errors import InputError
from smf_detector.report.page import render_page
from smf_detector.report.tables import EstimateTable, open_for_writing, write_alarms
from smf_detector.report.trace import Trace, points_per_robot
from smf_detector.vehicles.model import Model

FILES = ESTIMATES, ALARMS, REPORT = "estimates.csv", "alarms.csv", "report.html"


def _receiver(robot: RobotConfig | None) -> str:
    """Return the first sensor that reads the position."""
    sensors = robot.channels.values() if robot else ()
    return next((sensor.name for sensor in sensors if "position" in sensor.bounds), "position")


class Recorder:
    """Writes estimates.csv, alarms.csv and report.html, in memory that does not grow with the run.

    Each file is written as NAME.partial and renamed by `finish`, so a run that fails leaves the last results
    intact and its own rows beside them. Use it in a `with` block to close the file on such a failure.
    """

    def __init__(
        self,
        out_dir: Path,
        title: str,
        models: Mapping[str, Model],
        robots: Mapping[str, RobotConfig] | None = None,
    ) -> None:
        """Open the folder, or raise InputError. `models` has an entry for each robot.

        With their robot files in `robots`, the page also shows the anchors and a named sensor's positions.
        """
        robots = robots or {}
        self._anchors = {name: place for robot in robots.values() for name, place in robot.anchors.items()}
        self._folder, self._title, self._empty = Path(out_dir), title, True
        advice = "choose another folder with --out"
        for path in (self._folder / name for name in FILES):
            if os.path.isdir(path) or (os.path.exists(path) and not os.access(path, os.W_OK)):
                raise InputError(f"{path}: cannot be replaced; remove it, or {advice}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._file = open_for_writing(self._partial(ESTIMATES))
        except OSError as error:
            cause = "this is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{out_dir}: cannot write here ({cause}); {advice}") from None
        self._table = EstimateTable(self._file, models)
        self._traces = {
            name: Trace(model, points_per_robot(len(models)), _receiver(robots.get(name)))
            for name, model in models.items()
        }

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        if self._empty:
            self._partial(ESTIMATES).unlink(missing_ok=True)

    def add(
        self,
        step: Step,
        truth: Array | None = None,
        formation_error: float | None = None,
        readings: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Record a step, with what is known of its true state, formation error in m and sensor readings."""
        trace = self._trace_of(step.robot)
        self._table.add(step)
        self._empty = False
        trace.add(step, truth, formation_error, readings or {})

    def finish(self, summary: Summary, notes: Sequence[str] = ()) -> None:
        """Write the remaining files, and put all three in place. The report lists the `notes`."""
        for alarm in summary.alarms:
            self._trace_of(alarm.robot)
        self._file.close()
        write_alarms(self._partial(ALARMS), summary.alarms)
        with open_for_writing(self._partial(REPORT)) as file:
            file.write(render_page(self._title, summary, self._traces, notes, self._anchors))
        for name in FILES:
            self._partial(name).replace(self._folder / name)

    def _partial(self, name: str) -> Path:
        return self._folder / f"{name}.partial"

    def _trace_of(self, robot: str) -> Trace:
        if robot not in self._traces:
            raise InputError(f"the recorder has no model for '{robot}'; {suggest(robot, self._traces)}")
        return self._traces[robot]
