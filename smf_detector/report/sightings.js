// Sightings and anchors: their lines on the map, and their scores against time.

const SIGHTING_LIFE = 1;  // s for which a sighting stays on the map
const robotsByName = new Map(run.robots.map((robot) => [robot.name, robot]));
const anchorsByName = new Map(run.anchors.map(({ name, place }) => [name, place]));

const anchorPoint = (place) => plane.map((k) => place[k] - mapOrigin[k]);

function anchorDots() {
  const names = run.anchors.map(({ name }) => literal(name, 16));
  return dots(run.anchors.map(({ place }) => anchorPoint(place)), "anchor", { symbol: "square", size: 9, color: INK }, {
    mode: names.length <= 12 ? "markers+text" : "markers", text: names, textposition: "bottom center", hoverinfo: "text",
  });
}

/** Where a robot's estimate or an anchor is at time t. */
function placeAt(name, t) {
  if (anchorsByName.has(name)) return anchorPoint(anchorsByName.get(name));
  const robot = robotsByName.get(name), frame = robot?.byTime[rankAt(robot, t)];
  return frame === undefined ? GAP : pointOf(robot, frame, ESTIMATE);
}

/** The highest score of a series just before time t, or NaN. A thinned series looks further back. */
function recentScore({ times, values, run: merged }, t) {
  const spacing = (times.at(-1) - times[0]) / times.length;
  const since = t - Math.max(SIGHTING_LIFE, merged > 1 ? 2 * spacing : 0);
  return values.reduce((top, value, i) => (since < times[i] && times[i] <= t && !(top > value) ? value : top), NaN);
}

/** A line from the robot to each party whose sightings it has just tested. */
function sightingLines(robot, t) {
  const lines = (wanted) => robot.sightings.filter((series) => wanted(recentScore(series, t + 1e-6)))
    .flatMap(({ name }) => [placeAt(robot.name, t), placeAt(name, t), GAP]);
  return [
    stroke(lines((score) => score <= 1), "sighting fits", GREEN, 1),
    stroke(lines((score) => score > 1), "sighting fails", RED, 2, { dash: "dash" }),
  ];
}

function drawSightings(robot) {
  byId("sighting-chart").hidden = !robot.sightings.length;
  if (!robot.sightings.length) return;
  const colors = [BLUE, GREEN, PINK, ORANGE, INK, "#56b4e9"];
  const traces = robot.sightings.map((series, i) => ({
    ...curve(series, literal(series.name, 16), colors[i % colors.length]), mode: "markers",  // they are irregular
    marker: { color: colors[i % colors.length], size: 4, symbol: anchorsByName.has(series.name) ? "square" : "circle" },
  }));
  drawAgainstThreshold("sighting-chart", robot, traces);
}
