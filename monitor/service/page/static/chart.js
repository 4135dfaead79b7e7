// A frame for returns over whole-numbered steps: axes, a legend, and a readout under the pointer.
import { html, svg } from "./dom.js";
import { percent } from "./format.js";

const MARGIN = { left: 46, right: 10, top: 8, bottom: 22 };
const LABEL_WIDTH = 78;
const pointers = new WeakMap();

/**
 * Draw into `figure`. Each of `points` has an `x` from 0 to `steps`, and a `label`.
 * `series` are {key, name, kind}, for the scale and the legend, which shows the field `reads` in
 * place of `key` if that is given. `marks(plot)` gives the shapes.
 */
export function draw(figure, { points, steps, series, marks, height, title, ticks }) {
  const width = figure.clientWidth;
  const values = points.flatMap((point) => series.map(({ key }) => point[key] ?? 0));
  const plot = new Plot(width, height, steps, values);
  const cursor = svg("line", { class: "cursor", y1: MARGIN.top, y2: plot.floor });
  const labelled = ticks(Math.max(2, Math.floor((width - MARGIN.left) / LABEL_WIDTH)));
  const shapes = [...plot.axes(labelled), ...marks(plot), cursor];
  const legend = html("figcaption");
  figure.replaceChildren(svg("svg", { width, height, role: "img", "aria-label": title }, ...shapes), legend);

  const read = (pointer) => {
    pointers.set(figure, pointer);
    const distance = (point) => Math.abs(plot.x(point.x) - (pointer ?? Infinity));
    const point = points.reduce((best, next) => (distance(next) <= distance(best) ? next : best));
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, pointer ? plot.x(point.x) : -1);
    const entries = series.map(({ key, reads = key, name, kind }) =>
      html("span", {}, html("i", { class: kind }), name, html("b", {}, reads in point ? percent(point[reads]) : "")),
    );
    legend.replaceChildren(html("time", {}, point.label, point.note ?? ""), ...entries);
  };
  figure.onpointermove = (event) => read(event.clientX - figure.getBoundingClientRect().left);
  figure.onpointerleave = () => read(undefined);
  read(pointers.get(figure));
}

/** The points of a session's day at round times, `most` or fewer over `steps` minutes. */
export function timeTicks(points, steps, most) {
  const gap = [30, 60, 120, 180, 240, 360, 720].find((minutes) => steps / minutes <= most) ?? steps;
  // A minute without a bar has the time of the bar before it, which would mislabel the axis.
  return points.filter((p, i) => (p.x - 1) % gap === 0 && p.ts !== points[i - 1]?.ts);
}

export function explain(figure, text) {
  figure.onpointermove = figure.onpointerleave = null;
  figure.replaceChildren(html("p", { class: "empty" }, text));
}

class Plot {
  constructor(width, height, steps, values) {
    const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
    const air = Math.max(most - least, 1e-4) * 0.07;
    [this.low, this.high] = [least - air, most + air];
    [this.right, this.floor, this.steps] = [width - MARGIN.right, height - MARGIN.bottom, steps];
  }

  x = (step) => MARGIN.left + (step / this.steps) * (this.right - MARGIN.left);

  y = (value) => MARGIN.top + ((this.high - value) / (this.high - this.low)) * (this.floor - MARGIN.top);

  /** A line through one figure of the points, broken where there is none. */
  line(points, key, kind) {
    const d = runs(points, key).map((run) => `M${this.#trace(run, key)}`).join("");
    return svg("path", { class: `line ${kind}`, d });
  }

  band(points, upper, lower, kind) {
    const outline = (run) => `M${this.#trace(run, upper)} ${this.#trace([...run].reverse(), lower)}Z`;
    return svg("path", { class: `band ${kind}`, d: runs(points, upper).map(outline).join("") });
  }

  axes(labelled) {
    const gap = roundGap((this.high - this.low) / 6);
    const digits = Math.max(0, -Math.floor(Math.log10(gap * 100) + 1e-9));
    const shapes = [];
    for (let n = Math.ceil(this.low / gap); n * gap <= this.high; n++) {
      const y = this.y(n * gap);
      shapes.push(
        svg("line", { class: n ? "grid" : "zero", x1: MARGIN.left, x2: this.right, y1: y, y2: y }),
        svg("text", { class: "y", x: MARGIN.left - 8, y }, percent(n * gap, digits)),
      );
    }
    for (const { x, label } of labelled.filter(({ x }) => this.x(x) < this.right - 24)) {
      shapes.push(svg("text", { class: "x", x: this.x(x), y: this.floor + 16 }, label));
    }
    return shapes;
  }

  #trace(points, key) {
    return points.map((p) => `${this.x(p.x).toFixed(1)},${this.y(p[key]).toFixed(1)}`).join(" ");
  }
}

function runs(points, key) {
  const all = [[]];
  for (const point of points) {
    if (point[key] === null) all.push([]);
    else all.at(-1).push(point);
  }
  return all.filter((run) => run.length);
}

/** The least of 1, 2 or 5 times a power of ten that is as large as `rough`. */
function roundGap(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}
