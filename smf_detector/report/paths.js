// The two maps: the whole run, and a close-up that follows one robot.

const MAP_HEIGHT = 440;
const TRAIL = 60;  // frames behind the robot in the close-up
const SHAPE_CELL = [[3, 4, 5], [4, 6, 7], [5, 7, 8]];  // where entry (i, j) of a shape sits after its centre
const sighted = run.anchors.length > 0 || run.robots.some((robot) => robot.sightings.length);  // a longer legend
let plane = [0, 1];

// Map coordinates such as UTM make unreadable ticks, so the axes count those from a round number nearby.
const mapOrigin = (run.robots.find((robot) => robot.times.length)?.origin ?? [])
  .map((value) => (Math.abs(value) > 1e4 ? 100 * Math.round(value / 100) : 0));

function axisName(k) {
  const shift = mapOrigin[k] ? ` ${mapOrigin[k] > 0 ? "−" : "+"} ${Math.abs(mapOrigin[k])}` : "";
  return k < run.axes.length ? withUnit(literal(run.axes[k], 24) + shift) : "";
}

/** A point of a frame in the chosen plane. Its coordinates are NaN when it is unknown. */
function pointOf(robot, frame, column) {
  return plane.map((k) => robot.origin[k] - mapOrigin[k] + robot.frames[frame * WIDTH + column + k]);
}

/** The outline of a set's shadow: the centre plus the Cholesky factor of the shape times the unit circle. */
function outline(robot, frame, column, corners) {
  const entry = (i, j) => robot.frames[frame * WIDTH + column + SHAPE_CELL[plane[i]][plane[j]]];
  const [x, y] = pointOf(robot, frame, column);
  const a = Math.sqrt(entry(0, 0)), b = a ? entry(0, 1) / a : 0, c = Math.sqrt(Math.max(entry(1, 1) - b * b, 0));
  return Array.from({ length: corners + 1 }, (_, k) => {
    const cos = Math.cos((2 * Math.PI * k) / corners), sin = Math.sin((2 * Math.PI * k) / corners);
    return [x + a * cos, y + b * cos + c * sin];
  });
}

const GAP = [NaN, NaN];
const known = ([x, y]) => Number.isFinite(x + y);
const columns = (points) => ({ x: points.map((p) => p[0]), y: points.map((p) => p[1]) });

/** The path through the frames from..to that pass `wanted`, broken elsewhere and where the clock restarts. */
function pathOf(robot, column, { from = 0, to = robot.times.length - 1, wanted = () => true } = {}) {
  const points = [];
  for (let frame = Math.max(from, 0); frame <= to; frame++) {
    const keep = wanted(robot.times[frame]);
    if ((!keep || robot.times[frame] < robot.times[frame - 1]) && points.at(-1) !== GAP) points.push(GAP);
    const point = pointOf(robot, frame, column);
    if (keep && known(point)) points.push(point);
  }
  return [...points, GAP];
}

function stroke(points, name, color, width, more) {
  const line = { color, width, dash: more?.dash };
  return { ...columns(points), name, mode: "lines", line, hoverinfo: "skip", showlegend: points.some(known), ...more };
}

function dots(points, name, marker, more) {
  const shown = points.some(known);
  return { ...columns(points), name, mode: "markers", marker, hoverinfo: "x+y+name", showlegend: shown, ...more };
}

/** The least and the greatest value of each coordinate. */
function limitsOf(points) {
  const finite = points.some(known) ? points.filter(known) : [[0, 0]];
  return [0, 1].map((k) => finite.reduce(
    ([low, high], p) => [Math.min(low, p[k]), Math.max(high, p[k])], [Infinity, -Infinity]));
}

/** Axes of equal scale that hold the points. Fixed ranges also spare Plotly a search at each move. */
function mapLayout(chart, points, padding) {
  chart.style.height = `${MAP_HEIGHT}px`;  // after a resize, Plotly fills the element instead of sizing it
  const narrow = chart.clientWidth < 480;
  const margin = { l: 64, r: 30, t: (narrow ? 50 : 30) + (sighted ? 20 : 0), b: 40, autoexpand: false };
  const pixels = [Math.max(chart.clientWidth - margin.l - margin.r, 1), MAP_HEIGHT - margin.t - margin.b];
  const limits = limitsOf(points);
  const perPixel = padding * Math.max(...limits.map(([low, high], k) => (high - low) / pixels[k])) || 0.01;
  const [xaxis, yaxis] = limits.map(([low, high], k) => axis(axisName(plane[k]), {
    range: [-1, 1].map((side) => (low + high + side * perPixel * pixels[k]) / 2),
    nticks: 8, automargin: false,
  }));
  return { ...baseLayout(MAP_HEIGHT, margin), xaxis, yaxis: { ...yaxis, scaleanchor: "x" } };
}

let scenery = null;  // the parts of the overview that do not move with the slider

function drawScenery(selected) {
  const others = run.robots.filter((robot) => robot !== selected).flatMap((robot) => pathOf(robot, ESTIMATE));
  const own = pathOf(selected, ESTIMATE);
  const alarmed = run.robots.filter((robot) => robot.alarms.length).flatMap((robot) =>
    pathOf(robot, ESTIMATE, { wanted: (t) => robot.alarms.some((a) => a.start <= t && t <= a.end) }));
  const suspect = pathOf(selected, READING, { wanted: (t) => alarmsAt(selected, t).length > 0 });
  // Readings that were spoofed far away would shrink the paths to a dot.
  const paths = [...others, ...own, ...run.anchors.map(({ place }) => anchorPoint(place))], limits = limitsOf(paths);
  const reach = 2 * Math.max(...limits.map(([low, high]) => high - low));
  const near = suspect.filter((p) => limits.every(([low, high], k) => low - reach < p[k] && p[k] < high + reach));
  scenery = {
    layout: mapLayout(byId("overview"), [...paths, ...near], 1.15),
    traces: [
      stroke(others, "others", "#c9d0d8", 1),
      stroke(own, literal(selected.name, 16), BLUE, 1.5),
      stroke(alarmed, "under alarm", RED, 3),
      stroke(suspect, "doubted readings", PINK, 1.5, { dash: "dot" }),
      anchorDots(),
    ],
  };
}

function drawOverview(selected, t) {
  const present = run.robots.map((robot) => [robot, robot.byTime[rankAt(robot, t)]]).filter(([, f]) => f >= 0);
  const alarmed = present.map(([robot]) => alarmsAt(robot, t).length > 0);
  const names = present.map(([robot]) => literal(robot.name, 16));
  const few = present.length <= 12;
  const ellipses = present.flatMap(([robot, frame]) => [...outline(robot, frame, ESTIMATE, few ? 48 : 16), GAP]);
  const marker = {
    size: alarmed.map((on) => (on ? 13 : few ? 8 : 6)), symbol: alarmed.map((on) => (on ? "triangle-up" : "circle")),
    color: present.map(([robot], i) => (alarmed[i] ? RED : robot === selected ? BLUE : "#66717e")),
    line: { color: "#fff", width: 1 }, opacity: 1,
  };
  Plotly.react(byId("overview"), [
    ...scenery.traces,
    ...sightingLines(selected, t),
    stroke(ellipses, "", BLUE, 1, { fill: "toself", fillcolor: `${BLUE}22`, showlegend: false }),
    dots(present.map(([robot, frame]) => pointOf(robot, frame, ESTIMATE)), "", marker, {
      mode: "markers+text", text: names.map((name, i) => (few || present[i][0] === selected ? name : "")),
      textposition: "top center", hovertext: names, hoverinfo: "text", showlegend: false, cliponaxis: true,
      customdata: present.map(([robot]) => run.robots.indexOf(robot)),
    }),
  ], scenery.layout, PLOT_OPTIONS);
}

function drawCloseup(robot, t) {
  const chart = byId("closeup"), status = byId("status"), frame = robot.byTime[rankAt(robot, t)];
  if (frame === undefined) {
    status.textContent = `${robot.name}: no sample yet`;
    status.className = "";
    Plotly.react(chart, [], mapLayout(chart, [], 1), PLOT_OPTIONS);
    return;
  }
  const open = alarmsAt(robot, t).map((alarm) => alarm.label);
  const state = open.length ? `alarm, ${open.join(", ")}` : "no alarm";
  status.textContent = `${robot.name} at ${seconds(robot.times[frame])}: ${state}`;
  status.className = open.length ? "alarm" : "";

  const [estimate, prediction] = [ESTIMATE, PREDICTION].map((column) => outline(robot, frame, column, 64));
  const [truth, reading] = [TRUTH, READING].map((column) => pointOf(robot, frame, column));
  Plotly.react(chart, [
    stroke(pathOf(robot, ESTIMATE, { from: frame - TRAIL, to: frame }), "", GREY, 1, { showlegend: false }),
    stroke(prediction, "prediction", ORANGE, 2, { dash: "dash" }),
    stroke(estimate, "estimate", BLUE, 2, { fill: "toself", fillcolor: `${BLUE}22` }),
    dots([truth], "truth", { symbol: "cross", size: 10, color: INK }),
    dots([reading], "reading", { symbol: "circle-open", size: 10, color: PINK, line: { width: 3 } }),
  ], mapLayout(chart, [...estimate, ...prediction, truth, reading], 1.6), PLOT_OPTIONS);
}
