// The charts against time. They share one zoom and one cursor.

const MARGIN = { l: 104, r: 30, t: 30, b: 40, autoexpand: false };
const KINDS = {
  sensor: { color: RED, symbol: "triangle-up" },
  actuator: { color: "#8e44ad", symbol: "square" },
  link: { color: BLUE, symbol: "diamond" },
  unknown: { color: INK, symbol: "x" },
};
const MOST_SYMBOLS = 1500;  // each is an element of the page; past this, bars alone mark the alarms
const ENVELOPE_BINS = 1000;
const FULL_RANGE = [firstTime - (lastTime - firstTime) / 200, lastTime + (lastTime - firstTime) / 200];

const timedCharts = new Map();  // chart element -> its cursor
let timeRange = FULL_RANGE;

function drawTimed(chart, traces, height, yaxis, shapes = []) {
  const title = epoch ? `time (s after ${epoch})` : "time (s)";
  const margin = { ...MARGIN, t: chart.clientWidth < 600 ? 76 : MARGIN.t };  // room for a wrapped legend
  const layout = baseLayout(height + margin.t + margin.b, margin);
  Object.assign(layout, { xaxis: axis(title, { range: [...timeRange] }), yaxis, shapes });
  chart.style.height = `${layout.height}px`;
  Plotly.react(chart, traces, layout, { ...PLOT_OPTIONS, doubleClick: "autosize" });
  if (timedCharts.has(chart)) return;

  const cursor = chart.appendChild(document.createElement("div"));
  cursor.className = "cursor";
  chart.classList.add("timed");
  timedCharts.set(chart, cursor);
  chart.on("plotly_relayout", () => shareZoom(chart));
  chart.on("plotly_afterplot", () => placeCursors());
}

function shareZoom(source) {
  const { autorange, range } = source.layout.xaxis;
  timeRange = autorange ? FULL_RANGE : [...range];
  for (const chart of timedCharts.keys()) {
    const own = chart.layout.xaxis;
    if (own.autorange || own.range.some((end, i) => end !== timeRange[i])) {
      Plotly.relayout(chart, { "xaxis.range": [...timeRange] });
    }
  }
}

const plotWidth = (chart) => chart.clientWidth - MARGIN.l - MARGIN.r;
let cursorTime = firstTime;

function placeCursors(t = cursorTime) {
  cursorTime = t;
  const share = (t - timeRange[0]) / (timeRange[1] - timeRange[0]);
  for (const [chart, cursor] of timedCharts) {
    const { t: top, b: bottom } = chart.layout.margin;
    cursor.hidden = share < 0 || share > 1;
    Object.assign(cursor.style, {
      left: `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`,
      top: `${top}px`, bottom: `${bottom}px`,
    });
  }
}

/** Where a click fell: its time, and its share of the way down the plot. Null if outside the plot. */
function clickedAt(chart, event) {
  const box = chart.getBoundingClientRect(), { t: top, b: bottom } = chart.layout.margin;
  const across = (event.clientX - box.left - MARGIN.l) / plotWidth(chart);
  const down = (event.clientY - box.top - top) / (box.height - top - bottom);
  if (Math.min(across, down) < 0 || Math.max(across, down) >= 1) return null;
  return { t: timeRange[0] + across * (timeRange[1] - timeRange[0]), down };
}

/** Rectangles [from, to, low, high] as one trace. The outline keeps the briefest visible. */
function bars(boxes, color, more) {
  return {
    x: boxes.flatMap(([from, to]) => [from, to, to, from, from, null]),
    y: boxes.flatMap(([, , low, high]) => [low, low, high, high, low, null]),
    mode: "lines", fill: "toself", fillcolor: `${color}c0`, line: { color, width: 1.5, simplify: false },
    hoverinfo: "skip", ...more,
  };
}

function describe(alarm) {
  const until = alarm.end === Infinity ? "on" : `to ${seconds(alarm.end)}`;
  return `${literal(alarm.robot.name)}: ${literal(alarm.label)}<br>from ${seconds(alarm.start)} ${until}`;
}

/** A symbol at the onset of each episode, all of one kind. */
function onsets(episodes, kind, height) {
  return {
    x: episodes.map((alarm) => alarm.start), y: episodes.map(height), text: episodes.map(describe),
    name: `${kind} alarm`, legendgroup: kind, mode: "markers", hoverinfo: "text",
    marker: { ...KINDS[kind], size: 13, line: { color: "#fff", width: 1.5 } },
  };
}

function byKind(episodes) {
  const groups = Object.keys(KINDS).map((kind) => [kind, episodes.filter((alarm) => alarm.kind === kind)]);
  return groups.filter(([, members]) => members.length);
}

/** Draw a row per robot, and return the robots in row order. A large fleet lists its troubled ones only. */
function drawTimeline() {
  let rows = run.robots;
  if (rows.length > 12) {
    rows = [...new Set([...alarms.map((alarm) => alarm.robot), ...rows.filter((r) => r.faults.length)])];
    const quiet = run.robots.length - rows.length;
    if (quiet) byId("quiet").textContent = `Robots left out, with nothing to mark: ${quiet}.`;
  }
  if (!rows.length) return rows;

  const rowOf = new Map(rows.map((robot, row) => [robot, row]));
  const sampled = rows.filter((robot) => robot.times.length);
  const traces = [{
    x: sampled.flatMap(({ times, byTime }) => [times[byTime[0]], times[byTime.at(-1)], null]),
    y: sampled.flatMap((robot) => [rowOf.get(robot), rowOf.get(robot), null]),
    name: "watched", mode: "lines", line: { color: "#b5dfd0", width: 2 }, hoverinfo: "skip",
  }];
  const faults = rows.flatMap((robot, row) => robot.faults.flatMap(({ kind, spans }) =>
    spans.map(([from, to]) => ({ kind, box: [from - epoch, to - epoch, row + 0.26, row + 0.42] }))));
  if (faults.length) {
    traces.push(bars(faults.map(({ box }) => box), ORANGE, {
      name: "input fault", hoverinfo: "text", hoveron: "points",
      text: faults.flatMap(({ kind }) => Array(6).fill(literal(kind))),
    }));
  }
  const symbols = alarms.length <= MOST_SYMBOLS;
  for (const [kind, episodes] of byKind(alarms)) {
    const row = (alarm) => rowOf.get(alarm.robot);
    const boxes = episodes.map((a) => [a.start, Math.min(a.end, lastTime), row(a) - 0.22, row(a) + 0.22]);
    const legend = { name: symbols ? "" : `${kind} alarm`, legendgroup: kind, showlegend: !symbols };
    traces.push(bars(boxes, KINDS[kind].color, legend));
    if (symbols) traces.push(onsets(episodes, kind, row));
  }
  drawTimed(byId("timeline"), traces, rows.length * (rows.length > 12 ? 20 : 30), {
    range: [rows.length - 0.5, -0.5], fixedrange: true, showgrid: false, zeroline: false,
    tickvals: [...rows.keys()], ticktext: rows.map((robot) => `${literal(robot.name, 13)} `),
  });
  return rows;
}

/** The highest value of the other robots in each stretch of time, at its true time. */
function envelope(selected, seriesOf) {
  const others = run.robots.filter((robot) => robot !== selected);
  const longest = Math.max(0, ...others.flatMap(seriesOf).map((series) => series.times.length));
  const bins = Math.min(ENVELOPE_BINS, Math.ceil(longest / 2)), best = new Array(bins + 1);
  for (const robot of others) {
    for (const { times, values } of seriesOf(robot)) {
      values.forEach((value, i) => {
        const bin = Math.floor(((times[i] - firstTime) / (lastTime - firstTime)) * bins);
        if (!best[bin] || value > best[bin].value) best[bin] = { t: times[i], value, robot };
      });
    }
  }
  const points = best.filter(Boolean);
  return points.length === 0 ? [] : [{
    ...curve({ times: points.map((p) => p.t), values: points.map((p) => p.value) }, "highest of the others", GREY),
    text: points.map((p) => literal(p.robot.name)), legendrank: 2000,
    hovertemplate: "%{y:.3g} at %{x:.2f} s<extra>%{text}</extra>",
  }];
}

function curve({ times, values }, name, color) {
  return {
    x: times, y: values, name, mode: times.length > 1 ? "lines" : "markers", line: { color, width: 1.2 },
    hovertemplate: "%{y:.3g} at %{x:.2f} s",
  };
}

function alarmShading(robot) {
  const path = robot.alarms.map((a) => `M${a.start},0H${Math.min(a.end, lastTime)}V1H${a.start}Z`).join("");
  const style = { fillcolor: `${RED}18`, line: { width: 0 }, layer: "below" };
  return path ? [{ type: "path", path, xref: "x", yref: "paper", ...style }] : [];
}

const highest = (traces, least) => traces.reduce((top, { y }) => y.reduce((a, b) => Math.max(a, b), top), least);

/** An axis that keeps the usual values readable under a peak that is orders of magnitude higher. */
function logScale(bottom, top) {
  const low = Math.log10(bottom), decades = Math.log10(top) - low;
  return { type: "log", range: [low, low + 1.1 * decades], dtick: Math.ceil(decades / 6), tickformat: "~g" };
}

function drawScores(robot) {
  const colors = [BLUE, GREEN, PINK, ORANGE];
  const traces = [
    ...envelope(robot, (other) => other.scores),
    ...robot.scores.map((series, i) => curve(series, literal(series.name, 24), colors[i % colors.length])),
  ];
  const scored = robot.alarms.filter((alarm) => alarm.score > 0).slice(0, MOST_SYMBOLS);
  traces.push(...byKind(scored).map(([kind, episodes]) => onsets(episodes, kind, (alarm) => alarm.score)));
  drawAgainstThreshold("scores", robot, traces);
}

function drawAgainstThreshold(id, robot, traces) {
  traces.push({
    x: FULL_RANGE, y: [1, 1], name: "threshold", mode: "lines", hoverinfo: "skip",
    line: { color: RED, width: 1.5, dash: "dash" },
  });
  const top = highest(traces, 1);
  const scale = top > 3 ? logScale(0.01, top) : { type: "linear", range: [0, 1.15 * top] };
  drawTimed(byId(id), traces, 220, axis("score", scale), alarmShading(robot));
}

/** Draw series of robot.series, each [key, name, color], over the others' envelope of the first. */
function drawLengths(id, robot, lines) {
  const seriesOf = (other) => (other.series[id] ? [other.series[id]] : []);
  const own = lines.filter(([key]) => robot.series[key]);
  const traces = [...envelope(robot, seriesOf), ...own.map(([key, ...style]) => curve(robot.series[key], ...style))];
  byId(id).parentElement.hidden = !traces.length;
  if (!traces.length) return;
  const top = highest(traces, 1e-9), values = [...traces.at(-1).y].sort((a, b) => a - b);
  const usual = values[values.length >> 1];
  const scale = usual > 0 && top > 100 * usual ? logScale(usual / 10, top) : { type: "linear", range: [0, 1.1 * top] };
  const yaxis = axis(withUnit(id === "size" ? "length" : "error"), scale);
  drawTimed(byId(id), traces, 150, yaxis, alarmShading(robot));
}

function drawRobotCharts(robot) {
  drawScores(robot);
  drawSightings(robot);
  drawLengths("size", robot, [["error", "true error", GREEN], ["size", "half-width", BLUE]]);
  drawLengths("formation", robot, [["formation", literal(robot.name, 24), BLUE]]);
}
