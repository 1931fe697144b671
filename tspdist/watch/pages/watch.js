"use strict";
// Whatever comes from the study is set as text, never as markup.

const PAUSE = 1000;
const BLUE = "#0072b2";
const GREY = "#59636e";
const byId = (id) => document.getElementById(id);
const number = (value, digits = 0) => value.toLocaleString("en", { maximumFractionDigits: digits });
const cities = new Map(); // by instance id

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function duration(seconds) {
  if (seconds < 90) return `${number(seconds, seconds < 10 ? 1 : 0)} s`;
  return seconds < 5400 ? `${number(seconds / 60)} min` : `${number(seconds / 3600, 1)} h`;
}

function table(title, columns, rows, classOf) {
  const line = (tag, values) => element("tr", "", ...values.map((v, i) => element(tag, classOf(i), String(v ?? ""))));
  const body = element("tbody", "", ...rows.map((row) => line("td", row)));
  const whole = element("table", "", element("thead", "", line("th", columns)), body);
  return element("figure", "", element("p", "soft", title), element("div", "scroll", whole));
}

// Rebuilt only when it has changed, so that a selection or a scrolled table stays as it is.
const onShow = new Map();
function fill(id, data, build) {
  const text = JSON.stringify(data);
  if (onShow.get(id) !== text) byId(id).replaceChildren(...build());
  onShow.set(id, text);
}

function warn(warnings) {
  fill("warnings", warnings, () => warnings.map((text) => element("p", "warning", text)));
}

function blank(canvas) {
  const pen = canvas.getContext("2d");
  pen.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { strokeStyle: BLUE, fillStyle: GREY, lineJoin: "round", font: "20px sans-serif" });
  pen.beginPath();
  return pen;
}

function drawTour(canvas, tour, points) {
  const pen = blank(canvas);
  if (!tour || !points) {
    pen.textAlign = "center";
    pen.fillText("no tour to draw", canvas.width / 2, canvas.height / 2);
    return;
  }
  const side = canvas.width - 24;
  const placed = tour.map((city) => [12 + points[city][0] * side, 12 + (1 - points[city][1]) * side]);
  for (const [x, y] of placed) pen.lineTo(x, y);
  pen.closePath();
  pen.lineWidth = Math.max(0.6, Math.min(2.2, 30 / Math.sqrt(tour.length)));
  pen.stroke();
  if (tour.length <= 500) for (const [x, y] of placed) pen.fillRect(x - 2.5, y - 2.5, 5, 5);
}

// The best length against seconds. The plunge from a random start is left out, since it would flatten the rest.
function drawCurve(canvas, points, seconds) {
  const pen = blank(canvas);
  const trace = points.slice(Math.max(0, points.findLastIndex(([time]) => time <= seconds / 50)));
  if (!trace.length) return;
  const [high, low, floor] = [trace[0][2], trace.at(-1)[2], canvas.height - 30];
  const x = (time) => 2 + (Math.min(time / (seconds || 1), 1) * (canvas.width - 4));
  const y = (length) => floor - 6 - ((length - low) / (high - low || 1)) * (floor - 12);
  trace.forEach(([time, , length], i) => {
    pen.lineTo(x(time), y(length));
    pen.lineTo(x(trace[i + 1]?.[0] ?? seconds), y(length));
  });
  pen.lineWidth = 2.5;
  pen.stroke();
  pen.fillRect(0, floor, canvas.width, 1);
  pen.textAlign = "left";
  pen.fillText("0 s", 0, canvas.height - 6);
  pen.textAlign = "right";
  pen.fillText(duration(seconds), canvas.width, canvas.height - 6);
  pen.fillText(`best length, from ${number(high, 2)}`, canvas.width, 20);
}

async function ask(path) {
  const response = await fetch(path).catch(() => {
    throw new Error("tspdist watch does not answer. Is it, or the tunnel, still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function showRunning(running) {
  for (const { instance_id: id, tour } of running) {
    if (tour && !cities.has(id)) await ask(`cities/${id}`).then((points) => cities.set(id, points), () => {});
  }
  const cards = byId("running");
  while (cards.children.length > running.length) cards.lastElementChild.remove();
  while (cards.children.length < running.length) cards.append(byId("card").content.cloneNode(true));
  running.forEach((trial, i) => {
    const part = (name) => cards.children[i].querySelector(`.${name}`);
    const length = trial.length === null ? "no tour yet" : `length ${number(trial.length, 2)}`;
    cards.children[i].title = `${trial.algorithm} ${trial.params}`;
    part("label").textContent = trial.label;
    part("place").textContent = `${trial.instance} · replication ${trial.replication} · ${trial.node}`;
    part("score").textContent = `${length} · ${trial.evaluations.toLocaleString("en", { notation: "compact" })} evaluations`;
    drawTour(part("tour"), trial.tour, cities.get(trial.instance_id));
    drawCurve(part("curve"), trial.trace, trial.seconds);
  });
}

function showProgress({ name, phase, planned, done, failed, seconds_left: left, nodes }) {
  document.title = `${Math.floor((100 * done) / (planned || 1))}% ${name} · tspdist watch`;
  byId("name").textContent = name;
  const hasFailures = phase === "finished" && failed > 0;
  byId("phase").textContent = hasFailures ? "finished with failures" : phase;
  byId("phase").className = hasFailures ? "failed" : phase;
  byId("bar-done").style.width = `${(100 * done) / (planned || 1)}%`;
  byId("bar-failed").style.width = `${(100 * failed) / (planned || 1)}%`;
  const parts = [`${number(done)} of ${number(planned)} trials done`];
  if (failed) parts.push(`${number(failed)} failed`);
  if (phase !== "finished") parts.push(left === null ? "time left not known yet" : `about ${duration(left)} left`);
  if (phase === "stopped") parts.push("tspdist resume carries on");
  byId("progress").textContent = parts.join(" · ");
  fill("nodes", nodes, () =>
    Object.entries(nodes).map(([host, { cpus, busy }]) => {
      const meter = Object.assign(element("meter", ""), { max: cpus, value: busy });
      return element("span", "", element("b", "", host), ` ${busy} of ${cpus} cores busy`, meter);
    }),
  );
}

async function show(state) {
  const { standings, failures, failed } = state;
  showProgress(state);
  warn(state.warnings);
  for (const name of ["running", "standings", "failures"]) byId(`${name}-section`).hidden = !state[name].length;
  fill("standings", standings, () => standings.map((s) => table(s.title, s.columns, s.rows, (i) => (i ? "number" : ""))));
  byId("age").textContent = state.phase === "running" ? `Counted ${duration(Math.round(state.age))} ago.` : "";
  fill("failures", [failures, failed], () => {
    const columns = ["algorithm", "instance", "replication", "node", "error"];
    const title = `${failures.length} of ${number(failed)}. Tracebacks are in the study's failures folder.`;
    const rows = failures.map((failure) => columns.map((key) => failure[key]));
    return [table(title, columns, rows, (i) => (columns[i] === "error" ? "long" : ""))];
  });
  await showRunning(state.running);
}

async function keepAsking() {
  if (!document.hidden) await ask("state").then(show).catch((error) => warn([error.message]));
  setTimeout(keepAsking, PAUSE);
}

keepAsking();
