"""Turn the steps of a run into the files of `--out DIR`."""

from collections.abc import Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from smf_detector.arrays import Array
from smf_detector.detection.results import Step, Summary
from smf_detector.errors import InputError
from smf_detector.models.base import Model
from smf_detector.report.tables import EstimateTable, open_for_writing, write_alarms


class Recorder:
    """Writes estimates.csv, alarms.csv and report.html."""

    def __init__(self, out_dir: Path, title: str, models: Mapping[str, Model]) -> None:
        self.out_dir, self.title = out_dir, title
        try:
            out_dir.mkdir(parents=True, exist_ok=True)
            self._file = open_for_writing(out_dir / "estimates.csv")
        except OSError as error:
            raise InputError(f"{out_dir}: {error.strerror}; choose another folder with --out") from None
        self._table = EstimateTable(self._file, models)

    def add(
        self,
        step: Step,
        truth: Array | None = None,
        formation_error: float | None = None,
        readings: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Record one step."""
        self._table.add(step)

    def finish(self, summary: Summary) -> None:
        """Write the remaining files."""
        self._file.close()
        write_alarms(self.out_dir / "alarms.csv", summary.alarms)
        text = f"<!doctype html><p>{summary.samples} samples, {len(summary.alarms)} alarms.</p>"
        (self.out_dir / "report.html").write_text(text, encoding="utf-8")
