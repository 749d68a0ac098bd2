// The one clock, and the buttons, keys and tables round the stage and the plots.

function endingOf(take, period) {
  const how = {truncated: "at its horizon", terminated: "early", diverged: "by diverging"}[take.ending];
  const verdict = take.succeeded === null ? "" : `; ${take.succeeded ? "a success" : "no success"}`;
  return `${how}, at ${figureOf(take.steps * period, 4)} s${take.reason ? `: ${take.reason}` : ""}${verdict}`;
}

class Player {
  constructor(root) {
    Object.assign(this, {root, step: 0, playing: false, takes: [], ticket: 0});
    this.find = (selector) => root.querySelector(selector);
    this.input = (name) => this.find(`[name=${name}]`);
    const canvas = this.find("canvas");
    const context = canvas.getContext("webgl", {antialias: true});
    this.stage = context && new Stage(canvas, context, () => this.redraw());
    if (!context) this.complain("This browser has no WebGL, so the robots cannot be drawn. The clock and the plots still work.");

    this.input("play").onclick = () => this.play(!this.playing);
    this.input("back").onclick = () => this.seek(Math.ceil(this.step) - 1);
    this.input("forward").onclick = () => this.seek(Math.floor(this.step) + 1);
    this.input("step").oninput = ({target}) => this.seek(target.valueAsNumber);
    this.input("episode").onchange = ({target}) => this.showEpisode(Number(target.value));
    this.input("layout").onchange = () => this.layOut();
    this.input("goal").onchange = () => this.redraw();
    root.onkeydown = (event) => this.press(event);
    canvas.addEventListener("pointerdown", () => this.find(".stage").focus({preventScroll: true}));
    new ResizeObserver(() => this.layOut()).observe(this.find(".stage"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.layOut());
  }

  complain(text) {
    Object.assign(this.find(".trouble"), {hidden: false, textContent: text});
    this.find(".stage").hidden = true;
  }

  async open(replay) {
    if (!window.DecompressionStream) return this.complain("This browser is too old to unpack the replay. Any from 2023 on can.");
    const ticket = ++this.ticket;
    const scene = await unpacked(replay.scene);
    if (ticket !== this.ticket) return undefined;
    this.play(false);
    Object.assign(this, {replay, step: 0, takes: []});
    const twice = (label) => replay.results.filter((result) => result.label === label).length > 1;
    this.names = replay.results.map(({label, seed}) => (twice(label) ? `${label}, seed ${seed}` : label));
    this.stage?.load(new Model(scene), replay.goal);
    this.offerChoices();
    await this.showEpisode(replay.first);
    // Where there are targets or commands, they say what is wanted, and the goal is only a posture.
    this.input("goal").checked = replay.goal !== null && replay.commands.length === 0 && this.takes[0]?.targets.length === 0;
    return this.draw();
  }

  // For a page that has nothing else, and so can take all keys.
  begin() {
    [document.onkeydown, this.root.onkeydown] = [this.root.onkeydown, null];
    this.find(".stage").focus({preventScroll: true});
    this.play(this.takes.length > 0 && !matchMedia("(prefers-reduced-motion: reduce)").matches);
  }

  offerChoices() {
    const {episodes, results, first, goal} = this.replay;
    this.input("episode").replaceChildren(...episodes.map((takes, e) => {
      const losers = this.names.filter((_, i) => results[i].worst === e && episodes.length > 1);
      const remark = losers.length > 0 ? `, the worst of ${losers.join(" and ")}` : "";
      return element("option", {value: e, disabled: takes === null, selected: e === first}, `${e}${takes === null ? ", left out" : remark}`);
    }));
    this.input("layout").replaceChildren(element("option", {value: ""}, "side by side"),
                                         ...this.names.map((name, i) => element("option", {value: i}, `overlaid, following ${name}`)));
    this.input("layout").parentElement.hidden = results.length < 2 || !this.stage;
    this.input("goal").parentElement.hidden = goal === null || !this.stage;
  }

  async showEpisode(episode) {
    const ticket = ++this.ticket;
    const takes = await Promise.all(this.replay.episodes[episode].map(takeOf));
    if (ticket !== this.ticket) return;
    Object.assign(this, {episode, takes, steps: Math.max(1, ...takes.map((take) => take.steps)), shownStep: null});
    this.step = Math.min(this.step, this.steps);
    this.input("step").max = this.steps;
    this.stage?.cast(takes, this.replay.period);

    const plotsIn = (selector, plans) => {
      const plots = plans.map((plan) => new Plot(plan, takes, this.steps, this.replay.period, (step) => this.seek(step)));
      this.find(selector).replaceChildren(...plots.map((plot) => plot.element));
      return plots;
    };
    this.plots = [...plotsIn(".costs", costPlots(this.replay, takes)), ...plotsIn(".controls", controlPlots(this.replay, takes))];
    this.showOutcomes();
    this.layOut();
  }

  showOutcomes() {
    const {results, period} = this.replay;
    this.find(".outcomes tbody").replaceChildren(...this.takes.map((take, i) => {
      const score = results[i].repeats ? figureOf(results[i].score) : "not as stored";
      return element("tr", {}, owned(element("th", {scope: "row", className: "swatch", title: this.names[i]}, this.names[i]), i),
                     ...[score, figureOf(take.cost, 4), endingOf(take, period)].map((text) => element("td", {}, text)));
    }));
    const tick = (step, title) => element("i", {title, style: `left: ${100 * step / this.steps}%`});
    const pushes = new Set(this.takes.flatMap((take) => take.pushes.map((push) => push.step)));
    this.find(".ticks").replaceChildren(
      ...[...pushes].map((step) => tick(step, "a push")),
      ...this.takes.flatMap((take, i) => (take.ending === "truncated" ? [] : owned(tick(take.steps, `${this.names[i]} ends`), i))));
  }

  layOut() {
    if (this.takes.length === 0) return;
    const setting = (name) => getComputedStyle(this.root).getPropertyValue(name).trim();
    const colours = setting("--results").split(" ");
    colours.forEach((colour, i) => this.root.style.setProperty(`--result-${i}`, colour));
    this.theme = {colours, sky: setting("--sky"), floor: setting("--floor")};

    const all = this.takes.map((_, i) => i);
    const followed = this.input("layout").value;
    const casts = followed === "" ? all.map((i) => [i]) : [[...new Set([Number(followed), ...all])]];
    this.captions = all.map((i) => owned(element("p", {className: "swatch"}), i));
    this.views = casts.map((shown) => ({shown, element: element("div", {className: "view"}, ...shown.map((i) => this.captions[i]))}));
    // As many columns as make the views largest.
    const holder = this.find(".views");
    const side = (columns) => Math.min(holder.clientWidth / columns, holder.clientHeight / Math.ceil(casts.length / columns));
    const columns = casts.map((_, i) => i + 1).reduce((best, each) => (side(each) > side(best) ? each : best));
    holder.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
    holder.replaceChildren(...this.views.map((view) => view.element));
    this.shownStep = null;
    this.draw();
  }

  press(event) {
    const turn = (...how) => () => this.stage?.turn(...how);
    const action = {
      a: turn(-0.15, 0, 1), d: turn(0.15, 0, 1), w: turn(0, 0.1, 1), s: turn(0, -0.1, 1),
      "+": turn(0, 0, 0.85), "=": turn(0, 0, 0.85), "-": turn(0, 0, 1 / 0.85),
      arrowleft: this.input("back").onclick, arrowright: this.input("forward").onclick,
      home: () => this.seek(0), end: () => this.seek(this.steps),
      " ": event.target.matches("button, [type=checkbox]") ? null : this.input("play").onclick,
    }[event.key.toLowerCase()];
    if (!action || event.target.matches("select") || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  seek(step) {
    this.play(false);
    this.step = clamp(step, 0, this.steps);
    this.draw();
  }

  play(playing) {
    if (playing && this.step >= this.steps) this.step = 0;
    Object.assign(this, {playing, lastTime: null});
    this.input("play").textContent = playing ? "Pause" : "Play";
    this.redraw();
  }

  // Asks for one frame, and while the clock runs, for the next.
  redraw() {
    this.frame ??= requestAnimationFrame((time) => {
      this.frame = null;
      if (this.playing) {
        const seconds = Math.min(time - (this.lastTime ?? time), 250) / 1000;  // A hidden tab gets no frames.
        this.lastTime = time;
        this.step = Math.min(this.step + seconds * Number(this.input("speed").value) / this.replay.period, this.steps);
        if (this.step < this.steps) this.redraw();
        else this.play(false);
      }
      this.draw();
    });
  }

  captionOf(i, step) {
    const take = this.takes[i];
    const push = this.stage?.actors[i].pushAt(step);
    return [
      this.names[i],
      ...this.replay.commands.map((name, c) => `${name} ${held(take.commands[c], step).toFixed(2)}`),
      push && `pushed by ${figureOf(Math.hypot(...push.by), 2)} ${push.unit}`,
      step >= take.steps && take.ending !== "truncated" && `ended ${endingOf(take, this.replay.period)}`,
    ].filter(Boolean).join(" · ");
  }

  draw() {
    if (this.takes.length === 0) return;
    if (this.stage) this.stage.goal.visible = this.input("goal").checked;
    this.stage?.draw(this.step, this.views, this.theme);
    const step = Math.floor(this.step);
    if (step === this.shownStep) return;
    this.shownStep = step;
    const time = `${(step * this.replay.period).toFixed(this.replay.period < 0.01 ? 3 : 2)} s, step ${step}`;
    this.find(".time").textContent = time;
    Object.assign(this.input("step"), {value: step, ariaValueText: time});
    for (const [i, caption] of this.captions.entries()) caption.textContent = this.captionOf(i, step);
    for (const plot of this.plots) plot.show(step);
  }
}
