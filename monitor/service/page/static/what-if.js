// The what-if form: proposed trades, and a portfolio's figures before and after them.
import { Refusal, post } from "./api.js";
import { find, html, update } from "./dom.js";
import { HORIZONS, MEASURES, inUtc, limitColour, limitName, money, percent, qualityTag, tag, words } from "./format.js";

let outcome = null; // the answer, or why there is none
let level = null;
let round = 0;

export function setUp() {
  const form = find("#what-if form");
  const addTrade = () => find("#trades").append(find("#trade").content.cloneNode(true));
  addTrade();
  find("#add-trade").onclick = addTrade;
  form.oninput = () => settle(++round, null); // an answer must not stand beside other trades
  form.onsubmit = async (event) => {
    event.preventDefault();
    const mine = ++round;
    settle(mine, await ask(form).catch((error) => (error instanceof Refusal ? error.message : "The monitor did not answer.")));
  };
}

export function show(portfolios, chosenLevel) {
  const menu = find("#what-if select");
  const chosen = menu.value;
  update(menu, ...portfolios.map(({ portfolio }) => html("option", { value: portfolio }, portfolio)));
  if (portfolios.some(({ portfolio }) => portfolio === chosen)) menu.value = chosen;
  else settle(++round, null);
  level = chosenLevel;
  draw();
}

async function ask(form) {
  const trades = [...find("#trades").children]
    .map((line) => [...line.children].map((input) => input.value.trim()))
    .filter((cells) => cells.some(Boolean));
  if (!trades.length || trades.some(([symbol, quantity]) => !symbol || !quantity)) {
    return "Each trade needs a symbol and a quantity.";
  }
  return post("what-if", {
    portfolio: form.elements.portfolio.value,
    trades: trades.map(([symbol, quantity, currency]) => ({ symbol, quantity: Number(quantity), ...(currency && { currency }) })),
  });
}

function settle(asked, result) {
  if (asked !== round) return;
  outcome = result;
  draw();
}

function draw() {
  if (outcome === null) update(find("#answer"));
  else if (typeof outcome === "string") update(find("#answer"), html("p", { class: "doubts" }, outcome));
  else update(find("#answer"), ...answer(outcome));
}

const line = (kind, ...cells) => html("tr", {}, ...cells.map((cell) => html(kind, {}, ...[cell].flat())));

function answer({ portfolio, ts, current, figures, limits, trades, warnings }) {
  const graded = (side, measure) => [...(["ok", "none"].includes(side.quality) ? [] : [qualityTag(side.quality)]), money(side[measure])];
  const used = ({ utilisation, state }) => [tag(limitColour(state), state), percent(utilisation, 0)];
  const figureLines = ["1d", "30m", "realized"]
    .flatMap((horizon) => figures.filter((each) => each.horizon === horizon && each.level === level))
    .filter(({ before, after }) => before.quality !== "several_markets" || after.quality !== "several_markets")
    .flatMap(({ horizon, before, after }) =>
      Object.entries(MEASURES).map(([measure, name]) => line("td", `${HORIZONS[horizon]}, ${name}`, graded(before, measure), graded(after, measure))),
    );
  const tradeLines = trades.map(({ symbol, quantity, status, changes }) => {
    const change = changes.find((each) => each.horizon === "1d" && each.level === level);
    const doubt = status === "ok" ? [] : [" ", tag("amber", words(status))];
    return line("td", [`${quantity < 0 ? "Sell" : "Buy"} ${Math.abs(quantity)} ${symbol}`, ...doubt], money(change?.var ?? null), money(change?.es ?? null));
  });
  return [
    html("p", { class: "aside" }, `${portfolio} as of ${inUtc(ts)}. A positive change means less risk. `, ...(current ? [] : [tag("stale", "not current")])),
    ...warnings.map((warning) => html("p", { class: "doubts" }, warning)),
    html("table", {}, line("th", "", "Before", "After"), ...figureLines, ...limits.map((each) => line("td", limitName(each), used(each.before), used(each.after)))),
    html("table", {}, line("th", "Change over one day", "VaR", "ES"), ...tradeLines),
  ];
}
