"""Match the headers that people write to our column names."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from smf_detector.config.log import UNITS

# Only names with one meaning. A column called `v` or `speed` may be measured, so it is never a command.
ALIASES = {
    "t": ("time", "timestamp", "time_stamp", "stamp"),
    "yaw": ("heading", "theta", "orientation", "psi"),
    "target": ("subject", "tag", "tag_id", "target_id", "neighbour", "neighbor", "anchor"),
    "range": ("distance",),
    "lat": ("latitude",),
    "lon": ("longitude", "lng"),
    "alt": ("altitude",),
    "cmd_v": ("v_cmd", "cmd_vel_linear_x", "cmd_linear"),
    "cmd_w": ("w_cmd", "cmd_omega", "omega_cmd", "cmd_vel_angular_z", "cmd_angular"),
    **{axis: (f"p{axis}", f"pos_{axis}", f"position_{axis}") for axis in "xyz"},
    **{f"v{axis}": (f"vel_{axis}", f"velocity_{axis}") for axis in "xyz"},
    **{f"q{axis}": (f"quat_{axis}", f"orientation_{axis}") for axis in "xyzw"},
    **{f"cmd_v{axis}": (f"v{axis}_cmd", f"cmd_vel_{axis}") for axis in "xyz"},
    **{f"cmd_{axis}": (f"setpoint_{axis}", f"ctrltarget_{axis}", f"sp_ctrltarget_{axis}") for axis in "xyz"},
}
_SPELLINGS = {"°": "deg", "degrees": "deg", "radians": "rad", "μs": "us", "°/s": "deg/s", "m/s^2": "m/s2"}
_SPELLINGS |= {"meters": "m", "metres": "m", "mps": "m/s", "m_s": "m/s", "rad_s": "rad/s", "deg_s": "deg/s"}
_BRACKETS = re.compile(r"(.+?)\s*[\[(]\s*([^\])\d][^\])]*?)\s*[\])]")


class Column(NamedTuple):
    """Where one of our names is in a file."""

    position: int
    unit: str | None
    nanoseconds: int | None = None
    """For a time in whole seconds, the position of the rest."""


class Header(NamedTuple):
    """A header cell without its case, spacing and punctuation."""

    name: str
    unit: str | None
    cased: str
    """The name in the case in which it was written."""


def unit_of(text: str) -> str:
    """Return our spelling of a unit."""
    text = unicodedata.normalize("NFKC", text).casefold().strip(" []()")
    return _SPELLINGS.get(text, text)


def parse_header(cell: str) -> Header:
    """Split a cell such as `Pos X [mm]` into `pos_x` and `mm`."""
    text, unit = unicodedata.normalize("NFKC", cell).strip(), None
    if match := _BRACKETS.fullmatch(text):
        text, unit = match[1], None if ":" in match[2] else unit_of(match[2])  # hh:mm:ss is no unit
    name, cased = (re.sub(r"[\W_]+", "_", form).strip("_") for form in (text.casefold(), text))
    return Header(name, unit, cased)


def _spells(header: Header, wanted: Header) -> bool:
    """Return whether a header has a name in its exact case, with or without a unit after it."""
    stem = wanted.cased + "_"
    suffixed = header.cased.startswith(stem) and unit_of(header.cased[len(stem) :]) in UNITS
    return suffixed or header.cased == wanted.cased


def _aliases(name: str) -> tuple[str, ...]:
    """Return a column's other names. A named sensor's, such as `gps.lat`, keep the sensor's name in front."""
    sensor, _, own = name.rpartition(".")
    prefix = f"{parse_header(sensor).name}_" if sensor else ""
    return tuple(prefix + alias for alias in ALIASES.get(own, ()))


def find_column(
    name: str, headers: Sequence[Header], mapping: Mapping[str, str | int], others: Collection[str] = ()
) -> dict[int, str | None]:
    """Return the index and unit of each column that fits a name best. More than one is ambiguous.

    A header in the exact case wins. One that spells another of our names, as `T` beside `t`, is left to it.
    """
    given = mapping.get(name)
    if isinstance(given, int):
        return {given - 1: headers[given - 1].unit} if given <= len(headers) else {}
    wanted = parse_header(name if given is None else given)
    claims = (parse_header(str(mapping.get(other, other))) for other in others)
    rivals = [claim for claim in claims if claim.name == wanted.name and claim.cased != wanted.cased]
    free = {i: h for i, h in enumerate(headers) if not any(_spells(h, rival) for rival in rivals)}
    for names in [(wanted.name,)] + ([_aliases(name)] if given is None else []):
        found = {i: h.unit for i, h in free.items() if h.name in names and wanted.unit in (None, h.unit)}
        for index, header in free.items() if not found else ():
            for stem in names:  # a unit as a suffix, as in `yaw_deg`
                if header.name.startswith(stem + "_") and unit_of(header.name[len(stem) + 1 :]) in UNITS:
                    found[index] = unit_of(header.name[len(stem) + 1 :])
        if found:
            return {i: unit for i, unit in found.items() if _spells(headers[i], wanted)} or found
    return {}
