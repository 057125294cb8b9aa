"use strict";
// Whatever comes from the run is added as text, never as markup.

const part = (id) => document.getElementById(id);
const number = new Intl.NumberFormat("en-US").format;
const ENDINGS = {
  finished: "The computing has ended. The tables are being written to",
  stopped: "The run has stopped. What it finished is saved in",
  lost: "The run cannot be reached: it has ended, or the connection is lost. Its results are in",
};

function make(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function shape(className, shares) {
  const made = make("i", className);
  for (const [side, share] of Object.entries(shares)) made.style[side] = `${100 * share}%`;
  return made;
}

const cell = (content) => (content.tagName === "TD" ? content : make("td", "", content));
const row = (...cells) => make("tr", "", ...cells.map(cell));
const label = (text) => make("span", "label", text);
const listCounts = (counts) =>
  Object.entries(counts).map(([state, n]) => `${number(n)} ${state.toLowerCase()}`).join(", ");
const more = (n) => (n ? [make("p", "quiet", `and ${number(n)} more`)] : []);

function table(header, rows) {
  return make("table", "", make("tr", "", ...header.map((text) => make("th", "", text))), ...rows);
}

function remark(text, className) {
  const note = make("td", className, text);
  note.colSpan = 5;
  return text ? [make("tr", "remark", note)] : [];
}

function bar({ done, failed, total }) {
  const parts = [done, failed].map((n) => shape("", { width: n / total }));
  return make("div", "bar", ...parts);
}

const drawn = new Map();

// A part whose data has not changed is left alone, which also keeps what is selected in it.
function draw(id, data, build) {
  const key = JSON.stringify(data);
  if (drawn.get(id) !== key) part(id).replaceChildren(...build(data));
  drawn.set(id, key);
}

function tiles({ overall, workers, left, elapsed, may_grow, ended }) {
  const tile = (name, value, below, className = "") =>
    make("div", "", make("span", "quiet", name), make("b", className, value), make("span", "quiet", below));
  const { done = 0, failed = 0, total } = overall ?? {};
  const share = (n) => `${Math.floor((1000 * n) / (done + failed)) / 10}%`;
  const planned = may_grow ? "planned so far" : "replications";
  const expected = workers.expected > workers.count ? ` of ${number(workers.expected)}` : "";
  return [
    tile("Done", total ? number(done) : "–", total ? `of ${number(total)} ${planned}` : "starting"),
    tile("Failed", number(failed), failed ? `${share(failed)} of those run` : "", failed ? "failed" : ""),
    tile("Time left", (!ended && left) || (may_grow ? "open" : "–"), `after ${elapsed}`),
    tile("Workers", number(workers.count) + expected, ended ? "" : `${number(workers.busy)} busy`),
  ];
}

function scenarios(rows) {
  const body = rows.flatMap((item) => [
    row(
      label(item.name),
      make("td", "wide", bar(item)),
      `${number(item.done)} of ${number(item.total)}`,
      make("td", item.failed ? "failed" : "quiet", number(item.failed)),
      make("td", item.left ? "" : "quiet", item.left ?? item.state),
    ),
    ...remark(item.failure, "failed"),
  ]);
  if (!rows.length) return [make("p", "quiet", "No scenario has those words in its name.")];
  return [table(["scenario", "", "done", "failed", "time left"], body)];
}

function panel({ title, what, mark, rows }) {
  const ends = rows.flatMap((item) => [item.value, item.low, item.high, item.mark]).filter(Number.isFinite);
  const [min, max] = [Math.min(...ends), Math.max(...ends)];
  const position = (x) => (max > min ? (x / 2 - min / 2) / (max / 2 - min / 2) : 0.5);
  const body = rows.map((item) => {
    const plot = make("div", "plot");
    if (item.mark !== null) plot.append(shape("mark", { left: position(item.mark) }));
    if (item.low !== null && item.high !== null) {
      plot.append(shape("span", { left: position(item.low), width: position(item.high) - position(item.low) }));
    }
    plot.append(shape("point", { left: position(item.value) }));
    const count = make("td", "quiet", number(item.replications));
    return row(label(item.scenario), make("td", "wide", plot), item.text, count);
  });
  const heading = make("div", "heading", make("h3", "", title), make("span", "quiet", what));
  const header = ["scenario", mark ? `line: ${mark}` : "", "estimate (95% interval)", "n"];
  return make("section", "card", heading, table(header, body));
}

const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Where values lie between two pixels, and a few round values to mark.
function axis(values, from, to, log) {
  const [min, max] = [Math.min(...values), Math.max(...values)];
  const span = max - min || Math.abs(max) || 1;
  const power = 10 ** Math.floor(Math.log10(span / 5));
  const step = [1, 2, 5, 10].find((n) => span / (n * power) <= 5) * power;
  const first = Math.ceil(min / step);
  const ticks = [0, 1, 2, 3, 4, 5].map((n) => (first + n) * step).filter((tick) => tick <= max);
  const text = (tick) => `${Number((log ? 10 ** tick : tick).toPrecision(log ? 2 : 10))}`;
  return { ticks, text, at: (value) => from + ((value - min) / span) * (to - from) };
}

function chart({ title, lines }) {
  const [{ across, logs }] = lines;
  const x = axis(lines.flatMap((line) => line.x), 56, 548, logs[0]);
  const y = axis(lines.flatMap((line) => [...line.low, ...line.high]), 206, 8, logs[1]);
  const points = (line, name) => line.x.map((time, index) => `${x.at(time)},${y.at(line[name][index])}`);
  const plot = svg("svg", { class: "chart", viewBox: "0 0 560 240", role: "img", "aria-label": title });
  for (const tick of y.ticks) {
    plot.append(svg("line", { x1: 56, x2: 548, y1: y.at(tick), y2: y.at(tick) }));
    plot.append(svg("text", { x: 50, y: y.at(tick) + 4, "text-anchor": "end" }, y.text(tick)));
  }
  for (const tick of x.ticks) plot.append(svg("text", { x: x.at(tick), y: 221, "text-anchor": "middle" }, x.text(tick)));
  plot.append(svg("text", { x: 302, y: 236, "text-anchor": "middle" }, across));
  const key = lines.map((line, index) => {
    const [colour, dashed] = [COLOURS[index % COLOURS.length], index >= COLOURS.length];
    const band = [...points(line, "low"), ...points(line, "high").reverse()];
    plot.append(svg("polygon", { points: band.join(" "), fill: colour, opacity: 0.18 }));
    const look = { fill: "none", stroke: colour, "stroke-width": 1.6, "stroke-dasharray": dashed ? "5 3" : "none" };
    plot.append(svg("polyline", { points: points(line, "y").join(" "), ...look }));
    const sample = make("i", "");
    Object.assign(sample.style, { color: colour, borderTopStyle: dashed ? "dashed" : "solid" });
    return make("span", "", sample, `${line.scenario} (${number(line.replications)})`);
  });
  const what = make("span", "quiet", "mean and its 95% band, where all runs count");
  return make("section", "card", make("div", "heading", make("h3", "", title), what), plot, make("div", "key", ...key));
}

function showScenarios({ overall, scenarios: { rows, first, size, found }, estimates }) {
  const count = Object.values(overall.states).reduce((sum, n) => sum + n, 0);
  draw("overall", overall, () => [bar(overall)]);
  draw("scenarios", rows, scenarios);
  draw("estimates", estimates.panels, (panels) => panels.map(panel));
  draw("curves", estimates.curves, (panels) => panels.map(chart));
  page = first / size;
  part("states").textContent = listCounts(overall.states);
  part("controls").hidden = count <= size;
  part("range").textContent = found ? `${number(first + 1)} to ${number(first + rows.length)} of ${number(found)}` : "";
  part("previous").disabled = !first;
  part("next").disabled = first + size >= found;
  part("measure").hidden &&= !estimates.more;
  part("about-estimates").textContent = [
    count > size && "For the scenarios shown above.",
    estimates.more && `${number(estimates.more)} more are not shown.`,
    estimates.pending ? "Being worked out…" : !estimates.panels.length && !estimates.curves.length && "There are none to show yet.",
  ].filter(Boolean).join(" ");
}

function show(run) {
  const { overall, jobs } = run;
  const share = overall ? `${Math.floor((100 * (overall.done + overall.failed)) / overall.total)}% ` : "";
  document.title = share + run.name;
  part("name").textContent = run.name;
  part("description").textContent = run.description;
  draw("warnings", run.warnings, (texts) => texts.map((text) => make("p", "warning", text)));
  draw("tiles", run, tiles);
  draw("workers", run.workers, ({ rows, more: rest }) => {
    const body = rows.map((item) => row(label(item.host), number(item.workers), number(item.busy)));
    if (!rows.length) return [make("p", "quiet", "Waiting for workers.")];
    return [table(["host", "workers", "busy"], body), ...more(rest)];
  });
  part("slurm").hidden = !jobs.rows.length;
  part("job-states").textContent = listCounts(jobs.states);
  draw("jobs", jobs, () => {
    const body = jobs.rows.flatMap((item) => [
      row(item.id, item.state, number(item.workers)),
      ...remark(item.reason, "quiet"),
    ]);
    return [table(["job", "state", "workers"], body), ...more(jobs.more)];
  });
  if (overall) showScenarios(run);
}

function showState(state, notice) {
  part("state").textContent = state;
  part("state").className = `badge ${state}`;
  part("notice").textContent = notice;
  part("notice").hidden = !notice;
}

let page = 0;
let folder = "its folder";
let over = false;
let asking = new AbortController();

// One request is always open, which the server answers when a refresh is due or the run ends.
async function follow() {
  asking.abort();
  if (over || document.hidden) return;
  const { signal } = (asking = new AbortController());
  for (let again = false; !over; again = true) {
    const query = new URLSearchParams({ ask: 1, page, ...(again && { again: 1 }) });
    for (const id of ["find", "order", "measure"]) query.set(id, part(id).value);
    const slow = setTimeout(() => showState("waiting", "The run is busy, so this page is behind."), 20000);
    let run;
    try {
      run = await (await fetch(`?${query}`, { signal })).json();
    } catch {
      if (signal.aborted) return;
      run = { ended: "lost" };
    } finally {
      clearTimeout(slow);
    }
    if (run.name !== undefined) {
      folder = run.folder;
      show(run);
    }
    const problem = run.problem ? `This page cannot be brought up to date: ${run.problem}` : "";
    showState(run.ended ?? "running", run.ended ? `${ENDINGS[run.ended]} ${folder}.` : problem);
    // A lost run may be back, as when a tunnel is opened again.
    if (run.ended === "lost") await new Promise((resolve) => setTimeout(resolve, 5000));
    else over = Boolean(run.ended);
  }
  for (const control of document.querySelectorAll("input, select, button")) control.disabled = true;
}

function goToPage(next) {
  page = next;
  follow();
}

part("find").oninput = part("order").onchange = () => goToPage(0);
part("previous").onclick = () => goToPage(Math.max(page - 1, 0));
part("next").onclick = () => goToPage(page + 1);
part("measure").oninput = follow;
document.addEventListener("visibilitychange", follow);
follow();
