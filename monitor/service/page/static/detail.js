// The chosen symbol: its risk ahead, then its realized figures, session and recent sessions.
import * as ahead from "./ahead.js";
import { draw, explain, timeTicks } from "./chart.js";
import { entry, find, svg, update } from "./dom.js";
import { MEASURES, clock, isBreach, number, percent, tag, tags, words } from "./format.js";

const FORECASTS = [
  { key: "forecast_var", name: "Forecast VaR", kind: "forecast-var" },
  { key: "forecast_es", name: "Forecast ES", kind: "forecast-es" },
];

/** `answer` is null when this worker does not hold the symbol. */
export function show(answer, symbol) {
  const panel = find("#detail");
  panel.hidden = symbol === null;
  panel.className = `card ${answer?.latest.state ?? "missing"}`;
  update(find("#detail h2"), symbol ?? "");
  if (!answer) {
    update(find("#as-of"), "This worker does not hold this symbol now. Another may.");
    return;
  }
  const { latest: row, day, sessions } = answer;
  const zone = words(row.timezone.split("/").at(-1));
  const lastBar = `last bar ${clock(row.ts, row.timezone)} ${zone === "UTC" ? zone : `in ${zone}`}`;
  update(find("#tags"), ...tags(row));
  update(find("#as-of"), `${row.session} · ${lastBar} · minute ${row.elapsed} of ${row.minutes}`);
  update(find("#figures"), ...figures(row));
  update(find("#ahead-record"), ...record(row.ahead_traffic_light, row.ahead_recent_breaches, row.ahead_recent_sessions));
  update(find("#record"), ...record(row.traffic_light, row.recent_breaches, row.recent_sessions));
  ahead.show(answer);

  if (day) drawDay(find("#day"), row, day);
  else explain(find("#day"), "The monitor is busy; the chart will follow.");
  if (sessions?.length) drawSessions(find("#sessions"), sessions);
  else explain(find("#sessions"), sessions ? "No session has closed yet." : "The store is not answering.");
}

function figures(row) {
  return [
    entry("Return", percent(row.return), "since the open", isBreach(row.breach) ? "breached" : ""),
    entry("VaR", percent(row.var), `forecast ${percent(row.forecast_var)}`),
    entry("ES", percent(row.es), `forecast ${percent(row.forecast_es)}`),
    entry("Tail index ν", number(row.nu, 1), "near 2 is heavy"),
    entry("Coverage", percent(row.coverage, 1), "of minutes"),
  ];
}

function record(light, breaches, sessions) {
  if (!light) return [];
  const text = `${breaches} ${breaches === 1 ? "breach" : "breaches"} in the last ${sessions} scored `;
  return [text, tag(light, light, "The Basel traffic light")];
}

function drawDay(figure, row, day) {
  const forecast = { forecast_var: row.forecast_var, forecast_es: row.forecast_es };
  const points = day.map((p) => ({ ...p, ...forecast, x: p.elapsed, label: clock(p.ts, row.timezone) }));
  const wholeDay = [0, row.minutes].map((x) => ({ x, ...forecast }));
  const last = points.at(-1);
  draw(figure, {
    title: "The session's return against the realized and forecast VaR and ES",
    points,
    steps: row.minutes,
    height: 220,
    series: [
      { key: "return", name: "Return", kind: "return" },
      { key: "var", name: "Realized VaR", kind: "live-var" },
      { key: "es", name: "Realized ES", kind: "live-es" },
      ...FORECASTS,
    ],
    ticks: (most) => timeTicks(points, row.minutes, most),
    marks: (plot) => [
      plot.band(points, "var", "es", "live"),
      plot.line(points, "var", "live-var"),
      plot.line(points, "es", "live-es"),
      ...FORECASTS.map(({ key, kind }) => plot.line(wholeDay, key, kind)),
      plot.line(points, "return", "return"),
      svg("circle", { class: "now", cx: plot.x(last.x), cy: plot.y(last.return), r: 3.5 }),
    ],
  });
}

function drawSessions(figure, sessions) {
  const steps = Math.max(sessions.length, 20);
  const points = sessions.map((s, i) => ({ ...s, x: i + 0.5, label: s.session, note: noteOn(s) }));
  const stairs = points.flatMap((p) => [-0.5, 0.5].map((side) => ({ ...p, x: p.x + side })));
  const bar = (plot, point) => {
    const [top, bottom] = [Math.max(point.return, 0), Math.min(point.return, 0)].map(plot.y);
    const kind = isBreach(point.breach) ? "breached" : point.quality === "ok" ? "" : "poor";
    const [x, width] = [plot.x(point.x - 0.32), plot.x(0.64) - plot.x(0)];
    return svg("rect", { class: `bar ${kind}`, x, width, y: top, height: Math.max(bottom - top, 1) });
  };
  draw(figure, {
    title: "Each recent session's return against the forecast that stood at its open",
    points,
    steps,
    height: 170,
    series: [{ key: "return", name: "Return", kind: "bar" }, ...FORECASTS],
    ticks: (most) => points.filter((_, i) => i % Math.ceil(steps / most) === 0),
    marks: (plot) => [
      plot.band(stairs, "forecast_var", "forecast_es", "forecast"),
      ...FORECASTS.map(({ key, kind }) => plot.line(stairs, key, `${kind} solid`)),
      ...points.map((point) => bar(plot, point)),
    ],
  });
}

function noteOn(session) {
  if (isBreach(session.breach)) return `, beyond ${MEASURES[session.breach]}`;
  return session.quality === "ok" ? "" : `, ${words(session.quality)}`;
}
