// Draws the report from the JSON in #data. Names enter the page as text nodes only.
"use strict";

const {board, cells, pictures, replays, command, version} = JSON.parse(document.getElementById("data").textContent);
const agents = board.agents;
const everyAgent = agents.map((_, a) => a);
const everyTask = board.tasks.map((_, t) => t);
const chosen = everyAgent.slice(0, 6);  // A place in this list is a style. A free one holds null.
const RUNS_AT_ONCE = 200;
const DASHES = [[], [8, 4], [2, 3], [10, 3, 2, 3], [4, 4]];
const MARKS = ["circle", "triangle", "rect", "rectRot", "crossRot", "star"];

const find = (selector) => document.querySelector(selector);
const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const fixed = (number, digits = 3) => (number === null ? "–" : number.toFixed(digits));
const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);
const returned = (number) => fixed(number, Math.abs(number) < 100 ? 1 : 0);
// Long names often differ only at their ends.
const short = (name, most) => (name.length > most ? `${name.slice(0, most / 2)}…${name.slice(1 - most / 2)}` : name);
const compact = new Intl.NumberFormat("en", {notation: "compact", maximumSignificantDigits: 3});
const shellWord = (word) => (/^[\w.-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function table(header, rows, className = "", longest = 22) {
  const cell = (content, i) => {
    if (content instanceof HTMLTableCellElement) return content;
    return i === 0 ? make("th", {scope: "row", title: content}, short(content, innerWidth < 600 ? 18 : 40)) : make("td", {}, content);
  };
  const titles = header.map((title) => make("th", {scope: "col", title}, make("span", {}, short(title, longest))));
  const body = make("tbody");
  for (const row of rows) body.append(make("tr", {}, ...row.map(cell)));
  return make("table", {className}, make("thead", {}, make("tr", {}, ...titles)), body);
}

// Ends a section with the runs of some agents on some tasks, and the command that repeats each.
function listRuns(section, agentList, taskList, open = false) {
  const runs = agentList.flatMap((a) => taskList.flatMap((t) => (cells[a][t]?.runs ?? []).map((run) => [a, t, run])));
  const row = ([a, t, [seed, score, status, source]]) => [
    agents[a].name, board.tasks[t], seed, fixed(score), status,
    typeof source === "number" ? `${cells[a][t].commands[source]} --seed ${shellWord(seed)}` : `From ${source}`,
  ];
  const holder = make("div", {className: "scroll"});
  let shown = 0;
  const more = make("button", {}, "Show more");
  const extend = () => {
    shown = Math.max(RUNS_AT_ONCE, 4 * shown);
    holder.replaceChildren(table(["agent", "task", "seed", "score", "status", "command"], runs.slice(0, shown).map(row)));
    more.hidden = shown >= runs.length;
  };
  more.onclick = extend;
  const details = make("details", {open}, make("summary", {}, `The runs behind this (${runs.length}), and their commands`), holder, more);
  details.ontoggle = () => shown || extend();
  find(`${section} details`)?.remove();
  find(section).append(details);
}

function draw(canvas, label, configuration) {
  Chart.getChart(canvas)?.destroy();
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", label);
  Object.assign(configuration.options, {animation: false, maintainAspectRatio: false});
  return new Chart(canvas, configuration);
}

function series(a, points, stepped) {
  const data = points.map(([x, y]) => ({x, y}));
  const place = chosen.indexOf(a);
  const common = {label: agents[a].name, data, stepped, showLine: true, clip: 8};
  if (place < 0) return {...common, borderColor: `${style("--faint")}55`, borderWidth: 1, pointRadius: 0, order: 1};
  const colours = style("--series").split(" ");
  const colour = colours[place % colours.length];
  const every = Math.ceil(data.length / 10);
  return {
    ...common, borderColor: colour, backgroundColor: colour, borderWidth: 2, order: 0,
    borderDash: DASHES[place % DASHES.length], pointStyle: MARKS[place % MARKS.length],
    pointRadius: data.map((_, i) => ((i + place) % every === 0 || i === data.length - 1 ? 4 : 0)),
  };
}

// Replaces the charts of a section. Each plot has titles, and points(a) for each agent.
function drawLines(section, plots) {
  const grid = find(`${section} .grid`);
  for (const canvas of grid.querySelectorAll("canvas")) Chart.getChart(canvas)?.destroy();
  grid.replaceChildren();
  const drawn = plots
    .map((plot) => ({...plot, datasets: everyAgent.map((a) => series(a, plot.points(a) ?? [], plot.stepped)).filter((set) => set.data.length)}))
    .filter((plot) => plot.datasets.length)
    .map((plot) => ({...plot, canvas: grid.appendChild(make("div", {className: "chart"}, make("canvas"))).firstChild}));
  for (const {x, y, log, datasets, canvas} of drawn) {
    const tick = (value) => (!log || /^[0.]*10*$/.test(String(value)) ? compact.format(value) : null);
    const labels = {
      usePointStyle: true,
      filter: (item) => datasets[item.datasetIndex].order === 0,
      generateLabels: (chart) => Chart.defaults.plugins.legend.labels.generateLabels(chart)
        .map((item) => ({...item, text: short(item.text, 24)})),
    };
    draw(canvas, `${y} against ${x}`, {
      type: "scatter",
      data: {datasets},
      options: {
        interaction: {mode: "nearest", intersect: false},
        scales: {
          x: {type: log ? "logarithmic" : "linear", title: {display: true, text: x}, ticks: {callback: tick, maxRotation: 0}},
          y: {suggestedMin: 0, suggestedMax: 1, title: {display: true, text: y}},
        },
        plugins: {
          legend: {position: "bottom", labels},
          tooltip: {callbacks: {label: (item) => `${item.dataset.label}: ${fixed(item.raw.y)} at ${compact.format(item.raw.x)}`}},
        },
      },
    });
  }
  return drawn.length > 0;
}

const views = [{title: "on all tasks", rank: "rank", iqm: "iqm", who: everyAgent, where: everyTask}];
const tracks = [...new Set(agents.map((agent) => agent.track))];
for (const track of tracks.length > 1 ? tracks.filter(Boolean) : []) {
  views.push({...views[0], title: `the ${track} track`, rank: "track_rank", who: everyAgent.filter((a) => agents[a].track === track)});
}
if (board.common_tasks.length > 0 && board.common_tasks.length < board.tasks.length) {
  const where = everyTask.filter((t) => board.common_tasks.includes(board.tasks[t]));
  views.push({title: `on the tasks that all cover (${where.length})`, rank: "common_rank", iqm: "common_iqm", who: everyAgent, where});
}

function drawRanking() {
  const view = views[find("#ranking select").selectedIndex];
  const rows = view.who.map((a) => agents[a]).sort((a, b) => (a[view.rank] ?? agents.length + 1) - (b[view.rank] ?? agents.length + 1));
  const interval = (agent) => agent[`${view.iqm}_interval`];
  const narrow = find("#ranking").clientWidth < 600;
  find("#ranking .chart").style.height = `${64 + 24 * Math.min(rows.length, 100)}px`;
  const drawn = rows.slice(0, 100);
  draw(find("#ranking canvas"), "IQM with its interval; the table below has the numbers", {
    data: {
      labels: drawn.map((agent) => agent.name),
      datasets: [
        {type: "line", data: drawn.map((agent) => agent[view.iqm]), showLine: false, backgroundColor: style("--ink"), pointRadius: 4, clip: 8},
        {type: "bar", data: drawn.map(interval), backgroundColor: style("--series").split(" ")[0], barThickness: 12},
      ],
    },
    options: {
      indexAxis: "y",
      scales: {
        x: {suggestedMin: 0, suggestedMax: 1, title: {display: true, text: "IQM"}},
        y: {ticks: {autoSkip: false, callback: (i) => short(drawn[i].name, narrow ? 22 : 40)}},
      },
      plugins: {legend: {display: false}},
    },
  });

  const overall = view.iqm === "iqm";
  const columns = [
    ["agent", (agent) => agent.name],
    ["rank", (agent) => String(agent[view.rank] ?? "unmetered")],
    ["IQM", (agent) => fixed(agent[view.iqm])],
    ["95% interval", (agent) => interval(agent)?.map((end) => fixed(end)).join(" to ") ?? (agent.seeds === 1 ? "one seed" : "–")],
    ["based on", (agent) => agent.based_on ?? "–"],
    ["track", (agent) => agent.track ?? "–"],
    ["mean", (agent) => fixed(agent.mean)],
    ["over episodes", (agent) => (agent.mean_error === null ? "–" : `± ${fixed(agent.mean_error)}`)],
    ["return", (agent) => returned(agent.mean_return)],
    ["guide", (agent) => (agent.guided ? "yes" : "–")],
    ["median", (agent) => fixed(agent.median)],
    ["gap", (agent) => fixed(agent.optimality_gap)],
    ["failed", (agent) => percent(agent.failure_rate)],
    ["coverage", (agent) => percent(agent.coverage)],
    ["robustness", (agent) => fixed(agent.robustness)],
    ["seeds", (agent) => String(agent.seeds || "–")],
    ["steps", (agent) => (agent.steps ? compact.format(agent.steps) : "–")],
    ["plan steps", (agent) => (agent.plan_steps ? compact.format(agent.plan_steps) : "–")],
    ["tuning trials", (agent) => String(agent.tuning_trials || "–")],
  ].filter(([, text], i) => i < 4 || (overall && rows.some((agent) => text(agent) !== "–")));
  find("#ranking .scroll").replaceChildren(
    table(columns.map(([title]) => title), rows.map((agent) => columns.map(([, text]) => text(agent)))));
  listRuns("#ranking", view.who, view.where);
}

// One hue from pale to dark, so that lightness alone carries the value.
function heatCell(share, text, title, onclick) {
  const cell = make("td", {}, make("button", {title, onclick}, text));
  if (share === null) return cell;
  const lightness = 96 - 72 * Math.min(Math.max(share, 0), 1);
  Object.assign(cell.style, {background: `hsl(207 70% ${lightness}%)`, color: lightness > 44 ? "#000" : "#fff"});
  return cell;
}

function drawHeatMaps() {
  const scoreCell = (a, t) => {
    const score = agents[a].scores[t];
    const success = agents[a].successes[t];
    const share = success === null ? "" : ` (${Math.round(100 * success)}% succeed)`;
    const error = agents[a].score_errors[t];
    const spread = error === null ? "" : ` ± ${fixed(error, 2)}`;
    const text = agents[a].not_applicable[t] ? "n/a" : fixed(score, 2) + spread + share;
    return heatCell(score, text, `${agents[a].name} on ${board.tasks[t]}`, () => listRuns("#heat", [a], [t], true));
  };
  find("#heat .scroll").append(
    table(["", ...board.tasks], everyAgent.map((a) => [agents[a].name, ...everyTask.map((t) => scoreCell(a, t))]), "heat"));
  listRuns("#heat", everyAgent, everyTask);

  const pairCell = (a, b) => {
    if (a === b) return "";
    const {probability, apart} = board.improvement[a * (agents.length - 1) + b - (b > a ? 1 : 0)];
    return heatCell(probability, `${apart ? "" : "≈"}${Math.round(100 * probability)}`,
                    `${agents[a].name} over ${agents[b].name}, in percent`, () => listRuns("#improvement", [a, b], everyTask, true));
  };
  const top = everyAgent.slice(0, 100);
  find("#improvement").hidden = agents.length < 2;
  find("#improvement .scroll").append(
    table(["%", ...top.map((a) => agents[a].name)], top.map((a) => [agents[a].name, ...top.map((b) => pairCell(a, b))]), "heat"));
  listRuns("#improvement", everyAgent, everyTask);
}

function showReturns() {
  const own = agents.filter((agent) => agent.returns.some((each) => each !== null));
  const quoted = (text, title = "") => make("td", {className: "quoted", title}, text);
  const mean = ({mean_return, task_count}) => returned(mean_return) + (task_count < board.tasks.length ? ` on ${task_count}` : "");
  const rows = everyTask.map((t) => [
    board.tasks[t], ...own.map((agent) => returned(agent.returns[t])),
    ...board.quoted.map((method) => quoted(returned(method.returns[t]), method.sources[t] ?? "")),
  ]);
  rows.push(["mean", ...own.map((agent) => returned(agent.mean_return)), ...board.quoted.map((method) => quoted(mean(method)))]);
  const titles = [...own.map((agent) => agent.name + (agent.guided ? ", guided" : "")), ...board.quoted.map(({name}) => `quoted: ${name}`)];
  find("#returns .scroll").append(table(["task", ...titles], rows, "returns", 40));
  find("#returns").hidden = titles.length === 0;

  const range = (counts) => [...new Set([Math.min(...counts), Math.max(...counts)])].join(" to ");
  find("#quoted .scroll").append(table(
    ["method", "return", "steps", "seeds", "action repeat", "engine", "source"],
    board.quoted.map((method) => [
      method.name, mean(method), method.steps ? compact.format(method.steps) : "–", range(method.seeds.filter(Boolean)),
      method.action_repeat, method.engine, method.source,
    ])));
  find("#quoted").hidden = board.quoted.length === 0;
}

function drawProfiles() {
  drawLines("#profiles", [
    {x: "score", y: "share of runs above", points: (a) => agents[a].profile.map((y, i) => [board.profile_scores[i], y])},
    {x: "steps", y: "share of targets reached", log: true, stepped: true,
     points: (a) => agents[a].steps_to_target?.map((y, i) => [board.target_steps[i], y])},
  ]);
  listRuns("#profiles", everyAgent, everyTask);
}

function drawLearning() {
  const t = Number(find("#learning select").value);
  // A logarithmic scale has no 0, and nothing happens in less than a millisecond.
  const plot = (key, x, least) => ({x, y: "score", log: true, stepped: true,
                                    points: (a) => cells[a][t]?.[key].map(([at, y]) => [Math.max(at, least), y])});
  drawLines("#learning", [plot("steps", "steps", 1), plot("seconds", "seconds of training", 1e-3)]);
  listRuns("#learning", everyAgent.filter((a) => cells[a][t]?.steps.length), [t]);
}

function drawRobustness() {
  const t = Number(find("#robustness select").value);
  const axes = new Map(cells.flatMap((row) => Object.entries(row[t]?.robustness ?? {})));
  drawLines("#robustness", [...axes].map(([name, {unit}]) => ({
    x: `${name.replaceAll("_", " ")} (${unit})`, y: "score",
    points: (a) => {
      const points = cells[a][t]?.robustness[name]?.points;
      return points && agents[a].scores[t] !== null ? [[0, agents[a].scores[t]], ...points] : null;
    },
  })));
  listRuns("#robustness", everyAgent.filter((a) => Object.keys(cells[a][t]?.robustness ?? {}).length), [t]);
}

function drawCharts() {
  Object.assign(Chart.defaults, {color: style("--ink"), borderColor: style("--rule")});
  drawRanking();
  drawProfiles();
  drawLearning();
  drawRobustness();
}

function offerTasks(section, has, onchange) {
  const offered = everyTask.filter((t) => cells.some((row) => row[t] && has(row[t])));
  Object.assign(find(`${section} select`), {onchange}).append(...offered.map((t) => make("option", {value: t}, board.tasks[t])));
  find(section).hidden = offered.length === 0;
}

function offerAgents() {
  for (const a of everyAgent) {
    const onchange = (event) => {
      const place = chosen.indexOf(event.target.checked ? null : a);
      chosen[place < 0 ? chosen.length : place] = event.target.checked ? a : null;
      drawCharts();
    };
    const box = make("input", {type: "checkbox", checked: chosen.includes(a), onchange});
    find("#chosen .choices").append(make("label", {}, box, ` ${agents[a].name}`));
  }
}

function showTasks() {
  for (const t of everyTask.filter((task) => pictures[task])) {
    const {png, description, missing} = pictures[t];
    const image = png ? [make("img", {src: `data:image/png;base64,${png}`, alt: `The start of ${board.tasks[t]}`})] : [];
    const caption = make("figcaption", {title: missing ?? ""}, make("b", {}, board.tasks[t]), description);
    find("#tasks .pictures").append(make("figure", {}, ...image, caption));
  }
  find("#tasks").hidden = !pictures.some(Boolean);
}

function offerReplays() {
  const choice = find("#replays select");
  choice.append(...replays.map(({task}) => make("option", {}, task)));
  choice.selectedIndex = Math.max(0, replays.findIndex(({missing}) => !missing));
  choice.onchange = () => {
    const replay = replays[choice.selectedIndex];
    find("#replays span").textContent = replay.missing ? `There is no replay: ${replay.missing}.` : replay.description;
    find(".player").hidden = Boolean(replay.missing);
    return replay.missing ? player.play(false) : player.open(replay);
  };
  choice.onchange();
}

const runCount = agents.reduce((sum, agent) => sum + agent.runs, 0);
find("#summary").textContent = `Agents: ${agents.length}. Tasks: ${board.tasks.length}. Runs: ${runCount}.`;
find("#remarks").append(...board.warnings.map((warning) => make("li", {}, warning)));
find("#ranking .scroll").after(make("ul", {className: "notes"}, ...board.notes.map((note) => make("li", {}, note))));
find("footer p").textContent = `Made by rollmark ${version}. This command makes it again:`;
find("footer pre").textContent = command;
Object.assign(find("#ranking select"), {onchange: drawRanking}).append(...views.map((view) => make("option", {}, view.title)));
offerTasks("#learning", (cell) => cell.steps.length, drawLearning);
offerTasks("#robustness", (cell) => Object.keys(cell.robustness).length, drawRobustness);
offerAgents();
showTasks();
find("#replays").hidden = !replays?.length;
if (replays?.length) offerReplays();
drawHeatMaps();
showReturns();
drawCharts();
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
