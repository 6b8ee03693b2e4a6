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
