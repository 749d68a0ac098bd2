// Small plots over the steps of an episode, with a line per result and a cursor on the clock.

// Children that are strings become text nodes, so that no name is ever read as markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function drawn(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// Gives it the colour of result `i`.
function owned(made, i) {
  made.style.setProperty("--own", `var(--result-${i})`);
  return made;
}

function figureOf(number, digits = 3) {
  if (!Number.isFinite(number)) return "–";
  const size = Math.abs(number);
  if (size >= 1e6 || (size < 1e-3 && size > 0)) return number.toExponential(1);
  return String(size >= 10 ** digits ? Math.round(number) : Number(number.toPrecision(digits)));
}

class Plot {
  // `lines` has the numbers of each take. `bounds` are drawn, and always in the picture.
  constructor({title, note = "", lines, bounds = []}, takes, steps, period, seek) {
    const all = [...lines.flat(), ...bounds];
    const low = all.reduce((a, b) => Math.min(a, b), bounds.length > 0 ? Infinity : 0);
    const high = all.reduce((a, b) => Math.max(a, b), bounds.length > 0 ? -Infinity : 0);
    const y = (number) => (96 - 92 * (number - low) / (high - low || 1)).toFixed(1);
    const upright = (step) => `M${step} 0V100`;

    const picture = drawn("svg", {viewBox: `0 0 ${steps} 100`, preserveAspectRatio: "none", role: "img", "aria-label": `${title}, over time`});
    picture.append(...bounds.map((bound) => drawn("path", {class: "bound", d: `M0 ${y(bound)}H${steps}`})));
    for (const [i, line] of lines.entries()) {
      const d = line.map((number, step) => `${step === 0 ? "M" : "L"}${step} ${y(number)}`).join("");
      picture.append(owned(drawn("path", {class: "line", d}), i));
      if (takes[i].ending !== "truncated") picture.append(owned(drawn("path", {class: "end", d: upright(takes[i].steps)}), i));
    }
    this.cursor = picture.appendChild(drawn("path", {class: "cursor", d: upright(0)}));
    picture.onpointerdown = picture.onpointermove = ({buttons, clientX}) => {
      const {left, width} = picture.getBoundingClientRect();
      if (buttons === 1) seek(Math.round(steps * (clientX - left) / width));
    };

    Object.assign(this, {lines, takes, values: lines.map((_, i) => owned(element("span", {className: "swatch"}), i))});
    const scale = [high, low].map((end) => element("span", {}, figureOf(end)));
    const axis = element("p", {}, ...["0 s", note, `${figureOf(steps * period)} s`].map((text) => element("small", {}, text)));
    this.element = element("figure", {}, element("figcaption", {}, element("b", {}, title), ...this.values),
                           element("div", {className: "frame"}, ...scale, picture, axis));
  }

  show(step) {
    this.cursor.setAttribute("transform", `translate(${step})`);
    for (const [i, value] of this.values.entries()) value.textContent = figureOf(held(this.lines[i], step));
  }
}

function costPlots(replay, takes) {
  return [
    {title: "all cost so far", lines: takes.map((take) => take.sum)},
    ...replay.terms.map((name, t) => ({
      title: `${name}, per step`,
      lines: takes.map((take) => take.terms[t].steps),
      note: `in all: ${takes.map((take) => figureOf(take.terms[t].total)).join(", ")}`,
    })),
  ];
}

function controlPlots(replay, takes) {
  return replay.controls.map(({name, low, high}, c) => ({
    title: name, lines: takes.map((take) => take.controls[c]), bounds: [low, high].filter(Number.isFinite),
  }));
}
