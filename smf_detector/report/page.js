// The controls: which robot and which moment the page shows.

const shown = { robot: null, t: firstTime, playing: false, pending: false };

/** Move to a time. However fast the calls come, the maps are drawn once per screen frame. */
function goTo(t) {
  shown.t = Math.min(Math.max(t, firstTime), lastTime);
  byId("slider").value = (byId("slider").max * (shown.t - firstTime)) / (lastTime - firstTime);
  byId("slider").setAttribute("aria-valuetext", seconds(shown.t));
  byId("clock").textContent = seconds(shown.t);
  if (shown.pending) return;
  shown.pending = true;
  requestAnimationFrame(drawMoment);
}

function drawMoment() {
  shown.pending = false;
  drawOverview(shown.robot, shown.t);
  drawCloseup(shown.robot, shown.t);
  placeCursors(shown.t);
}

function select(robot, t = shown.t) {
  if (robot !== shown.robot) {
    shown.robot = robot;
    byId("robot").selectedIndex = run.robots.indexOf(robot);
    drawScenery(robot);
    drawRobotCharts(robot);
  }
  goTo(t);
}

function stepBy(frames) {
  const { robot, t } = shown;
  const frame = robot.byTime[rankAt(robot, frames < 0 ? t - 1e-9 * Math.max(Math.abs(t), 1) : t) + (frames > 0)];
  if (frame !== undefined) goTo(robot.times[frame]);
}

function nextAlarm() {
  const current = alarms.findLastIndex((a) => a.robot === shown.robot && a.start === shown.t);
  const next = (current >= 0 ? alarms[current + 1] : alarms.find((a) => a.start > shown.t)) ?? alarms[0];
  select(next.robot, next.start);
}

/** Play in real time, or faster where the zoomed range would take more than a minute. */
function setPlaying(playing) {
  cancelAnimationFrame(shown.playing);
  shown.playing = false;
  byId("play").textContent = playing ? "Pause" : "Play";
  if (!playing) return;
  if (shown.t >= lastTime) goTo(firstTime);
  let before = performance.now();
  const advance = (now) => {
    goTo(shown.t + (Math.max(now - before, 0) / 1000) * Math.max(1, (timeRange[1] - timeRange[0]) / 60));
    before = now;
    if (shown.t < lastTime) shown.playing = requestAnimationFrame(advance); else setPlaying(false);
  };
  shown.playing = requestAnimationFrame(advance);
}

function redrawMaps() {
  drawScenery(shown.robot);
  goTo(shown.t);
}

function offerPlanes() {
  const planes = [[0, 1], [0, 2], [1, 2]];
  byId("view-choice").hidden = run.axes.length < 3;
  for (const pair of planes) byId("view").add(new Option(pair.map((k) => run.axes[k]).join(", ")));
  byId("view").onchange = (event) => {
    plane = planes[event.target.selectedIndex];
    redrawMaps();
  };
}

function connectControls(rows) {
  for (const { name, alarms: own } of run.robots) byId("robot").add(new Option(own.length ? `${name} (alarm)` : name));
  byId("robot").onchange = (event) => select(run.robots[event.target.selectedIndex]);
  byId("slider").oninput = ({ target }) => goTo(firstTime + (target.value / target.max) * (lastTime - firstTime));
  byId("back").onclick = () => stepBy(-1);
  byId("forward").onclick = () => stepBy(1);
  byId("play").onclick = () => setPlaying(!shown.playing);
  byId("next-alarm").onclick = nextAlarm;
  byId("next-alarm").hidden = !alarms.length;
  document.querySelectorAll("#alarms tbody tr").forEach((row, i) => {
    row.onclick = () => {
      setPlaying(false);
      select(alarms[i].robot, alarms[i].start);
    };
  });
  for (const id of ["timeline", "scores", "sighting-chart", "size", "formation"]) {
    byId(id).addEventListener("click", (event) => {
      const at = timedCharts.has(byId(id)) && clickedAt(byId(id), event);
      if (at) select(id === "timeline" ? rows[Math.floor(at.down * rows.length)] : shown.robot, at.t);
    });
  }
  addEventListener("resize", redrawMaps);
}

function start() {
  const rows = drawTimeline();
  const sampled = run.robots.find((robot) => robot.times.length);
  if (!sampled) return;
  byId("explorer").hidden = false;
  if (run.stride > 1) {
    byId("thinned").textContent = `This run is long, so the paths keep one sample in ${run.stride}, and more `
      + "near alarms. The charts below keep the highest value of each stretch.";
  }
  offerPlanes();
  connectControls(rows);
  select(alarms[0]?.robot ?? sampled, alarms[0]?.start ?? lastTime);
  drawMoment();
  byId("overview").on("plotly_click", ({ points }) => select(run.robots[points[0].customdata]));
}

start();
document.body.dataset.ready = "true";
