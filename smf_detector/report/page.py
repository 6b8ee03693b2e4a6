"""Assemble report.html: one file, with its scripts and data inside.

Names come from logs and are not trusted. They enter the markup only through `escape` and the scripts only as
JSON, and the page's content security policy admits no script but the one assembled here and no connection.
"""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs

from smf_detector import __version__
from smf_detector.detection.results import Alarm, InputFault, Summary
from smf_detector.report.trace import Trace
from smf_detector.report.verdict import judge

SCRIPTS = ("data.js", "charts.js", "paths.js", "sightings.js", "page.js")
MOST_ROWS = 500
FIGURES = {
    "escapes": ("Truth outside the estimate", "{:,} samples"),
    "max_formation_error": ("Largest formation error, settled", "{:.2f} {unit}"),
    "leader_set_escapes": ("Outside the leader's set", "{:,} samples"),
    "min_separation": ("Closest approach", "{:.2f} {unit}"),
    "sdps_solved": ("SDPs solved", "{:,}"),
}


def render_page(
    title: str,
    summary: Summary,
    traces: Mapping[str, Trace],
    notes: Sequence[str] = (),
    anchors: Mapping[str, Sequence[float]] | None = None,
) -> str:
    """Return the text of the report."""
    alarms = sorted(summary.alarms, key=lambda alarm: (alarm.start, alarm.robot))
    data = _page_data(alarms, traces)
    data["anchors"] = [{"name": name, "place": list(place)} for name, place in (anchors or {}).items()]
    verdict = judge(summary, len(traces), data["start"])
    script = ";\n".join([get_plotlyjs(), *map(_asset, SCRIPTS)])
    return Template(_asset("page.html")).substitute(
        title=escape(title),
        version=__version__,
        style=_asset("page.css"),
        tone=verdict.tone,
        headline=escape(verdict.headline),
        paragraphs="".join(f"<p>{escape(text)}</p>" for text in verdict.paragraphs),
        figures=_figures(summary, len(traces), data["end"] - data["start"], data["unit"]),
        notes=_notes(notes),
        alarms=_alarm_table(alarms),
        faults=_fault_table(summary.input_faults),
        sightings=_sighting_table(traces),
        no_sightings="" if any(trace.sightings.scores for trace in traces.values()) else " hidden",
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _page_data(alarms: Sequence[Alarm], traces: Mapping[str, Trace]) -> dict[str, Any]:
    rows = {name: row for row, name in enumerate(traces)}
    moments = [t for trace in traces.values() for t in (trace.first, trace.last)]
    moments += [t for alarm in alarms for t in (alarm.start, alarm.end) if t is not None]
    moments = [t for t in moments if math.isfinite(t)] or [0.0]
    return {
        "start": min(moments),
        "end": max(moments),
        "axes": max((trace.axes for trace in traces.values()), key=len, default=()),
        "unit": "m" if all(trace.metric for trace in traces.values()) else "",
        "stride": max((trace.stride for trace in traces.values()), default=1),
        "robots": [{"name": name, **trace.to_json()} for name, trace in traces.items()],
        "alarms": [[rows[a.robot], a.kind, a.source, a.start, a.end, a.score] for a in alarms],
    }


def _figures(summary: Summary, robots: int, duration: float, unit: str) -> str:
    cells = [
        ("Robots", f"{robots:,}"),
        ("Samples", f"{summary.samples:,}"),
        ("Duration", f"{duration:,.1f} s"),
    ]
    for key, value in summary.figures.items():
        if value is not None and (value or key != "sdps_solved"):  # the default solver needs none
            label, form = FIGURES.get(key, (key.replace("_", " ").capitalize(), "{:g}"))
            cells.append((label, form.format(value, unit=unit)))
    return "".join(f"<div><dt>{escape(label)}</dt><dd>{escape(text)}</dd></div>" for label, text in cells)


def _notes(notes: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(note)}</li>" for note in notes[-MOST_ROWS:])
    left_out = len(notes) - MOST_ROWS
    rest = f'<p class="note">The first {left_out:,} notes are left out.</p>' if left_out > 0 else ""
    return f'<section id="notes"><h2>Notes</h2>{rest}<ul>{items}</ul></section>' if notes else ""


def _alarm_table(alarms: Sequence[Alarm]) -> str:
    rows = (
        (
            alarm.robot,
            alarm.kind,
            alarm.source or "",
            f"{alarm.start:.2f}",
            "still on" if alarm.end is None else f"{alarm.end:.2f}",
            alarm.detail + ("" if alarm.proof else " (not a proof)"),
        )
        for alarm in alarms[:MOST_ROWS]
    )
    headings = ("Robot", "Kind", "Source", "From (s)", "To (s)", "Evidence")
    return _table("alarms", headings, rows, len(alarms), "alarms.csv") if alarms else ""


def _fault_table(faults: Sequence[InputFault]) -> str:
    commonest = sorted(faults, key=lambda fault: -fault.count)[:MOST_ROWS]
    rows = ((fault.robot, fault.kind, fault.source or "", f"{fault.count:,}") for fault in commonest)
    headings = ("Robot", "Input fault", "Source", "Count")
    return _table("faults", headings, rows, len(faults), "--json") if faults else ""


def _sighting_table(traces: Mapping[str, Trace]) -> str:
    pairs = [
        (name, *key, tested, trace.sightings.failed[key])
        for name, trace in traces.items()
        for key, tested in trace.sightings.tested.items()
    ]
    pairs.sort(key=lambda pair: (-pair[4], pair[:3]))
    rows = ((*pair[:3], f"{pair[3]:,}", f"{pair[4]:,}") for pair in pairs[:MOST_ROWS])
    headings = ("Observer", "Target", "Sensor", "Tested", "Failed")
    return _table("pairs", headings, rows, len(pairs), "") if pairs else ""


def _table(name: str, headings: Sequence[str], rows: Iterable[Sequence[str]], total: int, full: str) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    table = f'<table id="{name}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    where = f"; {full} has them all" if full else " are left out"
    rest = f'<p class="note">{total - MOST_ROWS:,} more{where}.</p>' if total > MOST_ROWS else ""
    return f'<div class="scroll">{table}</div>{rest}'
