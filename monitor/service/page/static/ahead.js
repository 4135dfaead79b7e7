// The chosen symbol's risk ahead: its figures, and the cone of the horizons ahead of the price.
import { draw, explain, timeTicks } from "./chart.js";
import { entry, find, svg, update } from "./dom.js";
import { HORIZONS, clock, isBreach, percent } from "./format.js";

const SERIES = [
  { key: "price", name: "Price", kind: "return" },
  { key: "at_var", reads: "var", name: "VaR from now", kind: "live-var" },
  { key: "at_es", reads: "es", name: "ES from now", kind: "live-es" },
];
const IN_FORCE = [
  { key: "ahead_in_force_var", name: "Last close’s VaR", kind: "forecast-var" },
  { key: "ahead_in_force_es", name: "Last close’s ES", kind: "forecast-es" },
];
const NAMES = { "30m": "30-minute VaR", close: "VaR to the close" };
const LABEL_GAP = 34;

export function show({ latest: row, ahead, day }) {
  const shorter = ahead.filter(({ horizon }) => horizon !== "1d");
  const held = `VaR was ${percent(row.ahead_in_force_var)}`;
  update(
    find("#ahead-figures"),
    entry("One-day VaR", percent(row.ahead_var), `ES ${percent(row.ahead_es)}`, "lead"),
    ...shorter.toReversed().map((each) => entry(NAMES[each.horizon], percent(each.var), `ES ${percent(each.es)}`)),
    entry("Since the close", percent(row.return_since_close), held, isBreach(row.ahead_breach) ? "breached" : ""),
  );
  if (ahead.length) drawCone(find("#cone"), row, ahead, day ?? [row]);
  else explain(find("#cone"), "There are too few price moves for a figure.");
}

function drawCone(figure, row, ahead, day) {
  // Without a known night, prices are drawn from the open, and nothing is held against them.
  const isFromClose = row.return_since_close !== null;
  const night = isFromClose ? row.return_since_close - row.return : 0;
  const series = isFromClose ? [...SERIES, ...IN_FORCE] : SERIES;
  const inForce = Object.fromEntries(IN_FORCE.map(({ key }) => [key, row[key]]));
  const note = isFromClose ? ", since the previous close" : ", since the open";
  const path = day.map((p) => ({ ...inForce, x: p.elapsed, ts: p.ts, price: p.return + night, label: clock(p.ts, row.timezone), note }));
  const price = row.return + night;
  const ends = ahead
    .map((each) => ({
      ...each,
      x: row.elapsed + each.minutes,
      at_var: price + each.var,
      at_es: price + each.es,
      label: HORIZONS[each.horizon],
      note: `, until ${weekday(each.end, row.timezone)} ${clock(each.end, row.timezone)}`,
    }))
    .toSorted((a, b) => a.x - b.x);
  const cone = [{ x: row.elapsed, at_var: price, at_es: price }, ...ends];
  const steps = 1.04 * ends.at(-1).x;
  draw(figure, {
    title: "The price so far, and ahead of it the VaR and ES of each horizon",
    points: [...path, ...ends],
    steps,
    height: 250,
    series,
    ticks: (most) => timeTicks(path, steps, most),
    marks: (plot) => [
      svg("line", { class: "night", x1: plot.x(row.minutes), x2: plot.x(row.minutes), y1: plot.y(plot.high), y2: plot.floor }),
      plot.band(cone.map((p) => ({ ...p, price })), "price", "at_var", "cone"),
      plot.band(cone, "at_var", "at_es", "live"),
      plot.line(cone, "at_var", "live-var"),
      plot.line(cone, "at_es", "live-es"),
      ...series.slice(SERIES.length).map(({ key, kind }) => plot.line([0, row.minutes].map((x) => ({ x, ...inForce })), key, kind)),
      plot.line(path, "price", "return"),
      svg("circle", { class: "now", cx: plot.x(row.elapsed), cy: plot.y(price), r: 3.5 }),
      ...ends.flatMap((end, i) => marker(plot, end, ends[i + 1])),
    ],
  });
}

/** A horizon's points, and its name unless the next one's would cover it. */
function marker(plot, end, next) {
  const x = plot.x(end.x);
  const dots = ["var", "es"].map((key) => svg("circle", { class: `end live-${key}`, "data-horizon": end.horizon, cx: x, cy: plot.y(end[`at_${key}`]), r: 3 }));
  const hasRoom = !next || plot.x(next.x) - x > LABEL_GAP;
  return hasRoom ? [...dots, svg("text", { x, y: plot.y(end.at_es) + 15 }, end.horizon)] : dots;
}

const weekday = (ts, timeZone) => new Date(ts).toLocaleDateString("en-GB", { timeZone, weekday: "short" });
