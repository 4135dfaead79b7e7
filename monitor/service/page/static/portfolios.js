// The portfolios, where this port serves any: figures in money, limits, and the largest parts.
import { find, html, update } from "./dom.js";
import { count, number, percent, tag } from "./format.js";

const MOST_PORTFOLIOS = 5;
const MOST_PARTS = 6;
const COLOURS = { ok: "green", unknown: "amber", warning: "amber", breach: "red" };
const MEASURES = { var: "VaR", es: "ES" };

const money = (value) => number(value, 0).replace(/\B(?=(\d{3})+$)/g, ",");
const figure = (name, value) => html("div", {}, html("dt", {}, name), html("dd", {}, money(value)));
const levelName = (level) => `${+(100 * level).toFixed(4)}%`;
const urgency = (portfolio) => Math.max(0, ...portfolio.limits.map(({ utilisation }) => utilisation ?? 1));

export function show(answer, level) {
  const portfolios = (answer?.portfolios ?? []).toSorted((a, b) => urgency(b) - urgency(a));
  const cards = portfolios.slice(0, MOST_PORTFOLIOS).map((portfolio) => card(portfolio, answer, level));
  const hidden = portfolios.length - cards.length;
  if (hidden) cards.push(html("small", {}, `${count(hidden)} more portfolios are not shown.`));
  update(find("#portfolios"), ...cards);
  find("#portfolios").hidden = !portfolios.length;
}

function card(portfolio, { outdated, problems }, level) {
  const column = portfolio.levels.findIndex((each) => each.level === level);
  const isOld = outdated.includes(portfolio.portfolio);
  const tags = [];
  if (isOld) tags.push(tag("stale", "not current", problems.join("; ")));
  if (portfolio.quality !== "ok") tags.push(tag("amber", portfolio.quality.replace("_", " "), "Data quality"));
  const asOf = portfolio.ts ? `${portfolio.ts.slice(0, 16).replace("T", " ")} UTC` : "no bars yet";
  return html(
    "article",
    { class: `card portfolio ${isOld ? "stale" : ""}` },
    html("div", {}, html("h2", {}, portfolio.portfolio), ...tags, html("small", {}, `Portfolio · ${asOf}`)),
    html(
      "dl",
      { class: "ages" },
      figure("Gross", portfolio.gross),
      figure("Day’s P&L", portfolio.pnl),
      figure("Live VaR", portfolio.levels[column].var),
      figure("Live ES", portfolio.levels[column].es),
    ),
    html("div", { class: "limits" }, ...portfolio.limits.map(limit)),
    ...parts(portfolio, column),
    ...doubts(portfolio),
  );
}

function limit({ measure, level, limit: amount, utilisation, state }) {
  const fill = html("i");
  fill.style.width = `${100 * Math.min(utilisation ?? 0, 1)}%`;
  return html(
    "div",
    { class: `limit ${COLOURS[state]}` },
    html("small", {}, `${percent(utilisation, 0)} of the ${levelName(level)} ${MEASURES[measure]} limit, ${money(amount)}`),
    tag(COLOURS[state], state),
    html("span", { class: "meter" }, fill),
  );
}

function parts({ positions }, column) {
  const largest = positions
    .filter((position) => position.var[column] !== null)
    .toSorted((a, b) => Math.abs(b.var[column]) - Math.abs(a.var[column]))
    .slice(0, MOST_PARTS)
    .map((position) => figure(position.symbol, position.var[column]));
  const list = [html("small", {}, "Largest parts of VaR"), html("dl", { class: "parts" }, ...largest)];
  return largest.length ? [html("div", { class: "ages" }, ...list)] : [];
}

function doubts({ positions, unmeasured }) {
  const named = positions
    .filter(({ status }) => status !== "ok")
    .map(({ symbol, status, share }) => `${symbol} ${status.replace("_", " ")} (${share === null ? "size unknown" : percent(share, 1)})`);
  const left = unmeasured ? `The figures leave out ${percent(unmeasured, 1)} of the portfolio. ` : "";
  return named.length ? [html("p", { class: "doubts" }, left + named.join(", "))] : [];
}
