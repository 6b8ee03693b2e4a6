// Unpack the run, and hold what all the charts share.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("data").textContent);

// Columns of a frame, as in trace.py but without the time.
const ESTIMATE = 0, PREDICTION = 9, TRUTH = 18, READING = 21, WIDTH = 24;

// The Okabe-Ito colours, which stay distinct with colour blindness.
const BLUE = "#0072b2", GREEN = "#009e73", ORANGE = "#e69f00", PINK = "#cc79a7", RED = "#d55e00";
const INK = "#1c2530", GREY = "#aab3bd", GRID = "#edf0f3";
const PLOT_OPTIONS = {
  responsive: true, displaylogo: false, showTips: false, doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

// Stamps such as Unix time make unreadable ticks, so the charts count those from the start.
const epoch = Math.abs(run.start) > 1e5 ? Math.floor(run.start) : 0;
const firstTime = run.start - epoch;
const lastTime = run.end > run.start ? run.end - epoch : firstTime + 1;

function unpack(text, Type) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

const unpackTimes = (text) => unpack(text, Float64Array).map((t) => t - epoch);

for (const robot of run.robots) {
  const times = unpackTimes(robot.times);
  // A clock can restart, so the order of arrival need not be the order in time.
  const byTime = [...times.keys()].sort((a, b) => times[a] - times[b]);
  Object.assign(robot, { times, byTime, frames: unpack(robot.frames, Float32Array), alarms: [] });
  for (const series of [...robot.scores, ...robot.sightings, ...Object.values(robot.series)]) {
    series.times = unpackTimes(series.times);
    series.values = unpack(series.values, Float32Array);
  }
}

const alarms = run.alarms.map(([row, kind, source, start, end, score]) => {
  const alarm = {
    robot: run.robots[row], kind, score, label: source === null ? kind : `${kind} (${source})`,
    start: start - epoch, end: end === null ? Infinity : end - epoch,
  };
  alarm.robot.alarms.push(alarm);
  return alarm;
});

/** The episodes of a robot that are open at time t. One of no length counts at its own moment. */
const alarmsAt = (robot, t) => robot.alarms.filter((a) => a.start <= t && (t < a.end || t === a.start));

/** The place in robot.byTime of the latest frame at or before t, or -1. */
function rankAt(robot, t) {
  let low = -1, high = robot.byTime.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (robot.times[robot.byTime[middle]] <= t) low = middle; else high = middle;
  }
  return low;
}

/** A name that Plotly shows literally. It reads tags and entities in any text. */
function literal(name, longest = 60) {
  const letters = [...name];
  const short = letters.length > longest ? letters.slice(0, longest - 1).join("") + "…" : name;
  return short.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

const withUnit = (label) => (run.unit ? `${label} (${run.unit})` : label);
const seconds = (t) => `${t.toFixed(2)} s`;

function baseLayout(height, margin) {
  return {
    height, margin, showlegend: true, hovermode: "closest",
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemdoubleclick: false },
    modebar: { orientation: "v" },
  };
}

function axis(title, more) {
  return { title: { text: title, standoff: 6 }, gridcolor: GRID, zeroline: false, ...more };
}
