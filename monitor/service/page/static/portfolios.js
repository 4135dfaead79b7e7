// The portfolios, where this port serves any: figures in money, limits, parts and stress losses.
import { entry, find, html, update } from "./dom.js";
import { count, inUtc, limitColour, limitName, money, percent, qualityTags, tag, words } from "./format.js";

const MOST_PORTFOLIOS = 5;
const MOST_LISTED = 6;
const CURRENCY = "FX:";

const urgency = (portfolio) => Math.max(0, ...portfolio.limits.map(({ utilisation }) => utilisation ?? 1));

export function show(answer, level) {
  const portfolios = (answer?.portfolios ?? []).toSorted((a, b) => urgency(b) - urgency(a));
  const cards = portfolios.slice(0, MOST_PORTFOLIOS).map((portfolio) => card(portfolio, answer, level));
  const hidden = portfolios.length - cards.length;
  if (hidden) cards.push(html("small", {}, `${count(hidden)} more portfolios are not shown.`));
  const problems = answer?.problems ?? [];
  if (problems.length) cards.unshift(html("p", { class: "doubts" }, `The portfolio service reports: ${problems.join("; ")}.`));
  update(find("#cards"), ...cards);
  find("#portfolios").hidden = !cards.length;
  find("#what-if").hidden = !portfolios.length;
}

function card(portfolio, { outdated }, level) {
  const column = portfolio.levels.findIndex((each) => each.level === level);
  const isOld = outdated.includes(portfolio.portfolio);
  const oneDay = portfolio.ahead.find(({ horizon }) => horizon === "1d");
  // On several markets there is no realized figure, and that is no fault.
  const hasRealized = portfolio.quality !== "several_markets";
  const tags = qualityTags(oneDay?.quality ?? "insufficient", hasRealized ? portfolio.quality : "ok");
  if (isOld) tags.unshift(tag("stale", "not current", "These figures may be outdated."));
  const risk = (name, figures, kind) => entry(name, money(figures?.var ?? null), `ES ${money(figures?.es ?? null)}`, kind);
  const unit = portfolio.currency ? ` in ${portfolio.currency}` : "";
  return html(
    "article",
    { class: `card portfolio ${isOld ? "stale" : ""}` },
    html("div", {}, html("h2", {}, portfolio.portfolio), ...tags, html("small", {}, `Portfolio${unit} · ${inUtc(portfolio.ts)}`)),
    html(
      "dl",
      { class: "figures ages" },
      risk("One-day VaR", oneDay?.levels[column], "lead"),
      risk("30-minute VaR", portfolio.ahead.find(({ horizon }) => horizon === "30m")?.levels[column]),
      ...(hasRealized ? [risk("Realized VaR", portfolio.levels[column])] : []),
      entry("P&L since the close", money(portfolio.pnl_since_close), hasRealized ? `${money(portfolio.pnl)} since the open` : ""),
      entry("Gross", money(portfolio.gross), `net ${money(portfolio.net)}`),
    ),
    html("div", { class: "limits" }, ...portfolio.limits.map(limit)),
    ...doubts(portfolio),
    html("div", { class: "lists ages" }, ...parts(portfolio, column), ...stress(portfolio)),
  );
}

function limit(usage) {
  const [fill, colour] = [html("i"), limitColour(usage.state)];
  fill.style.width = `${100 * Math.min(usage.utilisation ?? 0, 1)}%`;
  return html(
    "div",
    { class: `limit ${colour}` },
    html("small", {}, `${percent(usage.utilisation, 0)} of the ${limitName(usage)}`),
    tag(colour, usage.state),
    html("span", { class: "meter" }, fill),
  );
}

const list = (kind, title, entries) =>
  entries.length ? [html("div", { class: kind }, html("small", {}, title), html("dl", {}, ...entries))] : [];

function parts({ positions }, column) {
  const largest = positions
    .map((position) => ({ ...position, part: position.ahead["1d"]?.var[column] ?? null }))
    .filter(({ part }) => part)
    .toSorted((a, b) => Math.abs(b.part) - Math.abs(a.part));
  const currencies = largest.filter(({ symbol }) => symbol.startsWith(CURRENCY));
  const ofCurrency = ({ symbol, part, exposure }) => entry(symbol.slice(CURRENCY.length), money(part), `on ${money(exposure)}`);
  return [
    ...list("parts", "Largest parts of the one-day VaR", largest.slice(0, MOST_LISTED).map(({ symbol, part }) => entry(symbol, money(part)))),
    ...list("currencies", "Parts from exchange rates", currencies.slice(0, MOST_LISTED).map(ofCurrency)),
  ];
}

function stress({ stress: losses }) {
  const loss = ({ scenario, pnl, unmeasured, contributors }) => {
    const element = entry(scenario, money(pnl), unmeasured ? `leaves out ${percent(unmeasured, 1)}` : "");
    element.title = contributors.map((each) => `${each.symbol} ${money(each.pnl)}`).join(", ");
    return element;
  };
  return [
    ...list("stress", "Stress: the worst stored days", losses.filter(({ kind }) => kind === "historical").map(loss)),
    ...list("stress", "Stress: named days and scenarios", losses.filter(({ kind }) => kind !== "historical").map(loss)),
  ];
}

function doubts({ positions, unmeasured }) {
  const named = positions
    .filter(({ status }) => status !== "ok")
    .map(({ symbol, status, share }) => `${symbol} ${words(status)} (${share === null ? "size unknown" : percent(share, 1)})`);
  const left = unmeasured ? `The figures leave out ${percent(unmeasured, 1)} of the portfolio. ` : "";
  const more = named.length > MOST_LISTED ? " and more" : "";
  return left || named.length ? [html("p", { class: "doubts" }, left + named.slice(0, MOST_LISTED).join(", ") + more)] : [];
}
