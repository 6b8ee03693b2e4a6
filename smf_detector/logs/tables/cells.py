"""Read the numbers in a table's cells, however they are spelled."""

import math
import re
import unicodedata
from datetime import datetime, timezone

SPREADSHEET_ERRORS = ("#n/a", "#num!", "#value!", "#div/0!", "#ref!")
INVALID = frozenset(("na", "n/a", "null", "none", "-", "--", *SPREADSHEET_ERRORS))
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"[+-]?\d{1,3}([ '’]\d{3})+([.,]\d*)?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))?\s*(Z|[+-]\d\d:\d\d)?")
_CLOCK = re.compile(
    r"(?:(?P<days>\d+) days?,? +|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T/ _,]+)?(?:(?P<hours>\d+):)?(?P<minutes>\d+)"
    r":(?P<seconds>[0-6]\d)(?:[.,](?P<fraction>\d+))? ?(?P<half>[ap]m)?",
    re.IGNORECASE,
)
HOUR, DAY = 3600.0, 86_400.0


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u200b", "").strip().lstrip("'")
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def decimal_mark_of(cell: str) -> str | None:
    """Return the decimal mark that a cell proves. `1,234` and `1.234` prove none."""
    text = _tidy(cell)
    if not re.fullmatch(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?", text):
        return None
    marks = [c for c in text if c in ".,"]
    if not marks or (len(set(marks)) == 1 and any(form.fullmatch(text) for form in _GROUPED.values())):
        only_grouping = len(marks) > 1 and len(set(marks)) == 1
        return ("," if marks[0] == "." else ".") if only_grouping else None
    return marks[-1]


class ClockTimes:
    """Reads one column of times such as 14:03:07.25 as seconds, and counts on where the clock wraps.

    A date in front that is not ISO 8601 could be read in several ways, so only the time of day is used.
    """

    def __init__(self) -> None:
        self._last = math.nan

    def read(self, cell: str) -> float | None:
        """Return a cell's seconds, or None if it is no such time. Raise ValueError for an ambiguous one."""
        text = _tidy(cell)
        if _DATE.fullmatch(text) or not (clock := _CLOCK.fullmatch(text)):
            return None
        if not (clock["hours"] or clock["fraction"]):
            raise ValueError("may be hours and minutes, or minutes and seconds; write it as h:mm:ss")
        hours = int(clock["hours"] or 0)
        if clock["half"]:
            hours = hours % 12 + 12 * (clock["half"].lower() == "pm")
        t = DAY * int(clock["days"] or 0) + HOUR * hours + 60.0 * int(clock["minutes"])
        t += float(f"{clock['seconds']}.{clock['fraction'] or 0}")
        # Only a step across the wrap of under a tenth of a turn counts as one, so a wrong stamp stays wrong.
        turn = DAY if clock["hours"] else HOUR
        if not math.isnan(self._last):
            turns = round((self._last - t) / turn)
            near = abs(self._last - t - turns * turn) < 0.1 * turn
            t += turn * (turns if near and not clock["days"] else self._last // turn * (t < turn))
        self._last = t
        return t


def read_number(cell: str, mark: str) -> float | None:
    """Return a cell's number, None if it is empty, or NaN if it says so. Raise ValueError with the reason."""
    if mark == "," and "." not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    text = _tidy(cell)
    if not text:
        return None
    if text.casefold() in INVALID:
        return math.nan
    if date := _DATE.fullmatch(text):
        moment = datetime.fromisoformat(date[1] + (date[3] or "Z").replace("Z", "+00:00"))
        return moment.astimezone(timezone.utc).timestamp() + float(f"0.{date[2] or 0}")
    other = "," if mark == "." else "."
    if other in text and decimal_mark_of(text) == mark and _GROUPED[mark].fullmatch(text):
        text = text.replace(other, "")
    if other in text and re.fullmatch(r"[+-]?[\d.,]+([eE][+-]?\d+)?", text):
        raise ValueError(
            f"has a '{other}', but this file's decimal mark is '{mark}'; use one mark throughout"
        )
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number; correct it, or empty the cell") from None
