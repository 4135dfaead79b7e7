// What the reader has chosen, and the loop that keeps each section of the page current.
import { Refusal, get } from "./api.js";
import * as portfolios from "./portfolios.js";
import * as detail from "./detail.js";
import { find, html, update } from "./dom.js";
import { levelName } from "./format.js";
import * as table from "./table.js";
import * as whatIf from "./what-if.js";

const REFRESH_MS = 1000;
const SLOWEST_REFRESH_MS = 5000;
const TRUSTED_MS = 10_000;
const IN_ADDRESS = ["symbol", "level", "model"];

const view = {};
let round = 0;
let timer;
let problems = [];
let answeredAt = Date.now();
let failure = null;
let servesPortfolios = true;

// Each fetches for the view, and gives a function that shows the answer.
const SECTIONS = [symbols, portfolioCards, chosenSymbol];

async function symbols() {
  const { level, model, search, only, sort, order, limit } = view;
  const answer = await get("symbols", { level, model, search, only, sort, order, limit });
  return () => {
    problems = answer.problems;
    view.symbol ??= answer.symbols[0]?.symbol ?? null;
    offer("#level", answer.levels, answer.level, levelName);
    offer("#model", answer.models, answer.model, String);
    table.show(answer, view);
  };
}

async function portfolioCards() {
  const answer = servesPortfolios ? await get("portfolios") : null;
  servesPortfolios = answer !== null;
  return () => {
    const level = Number(find("#level").value);
    portfolios.show(answer, level);
    whatIf.show(answer?.portfolios ?? [], level);
  };
}

async function chosenSymbol() {
  const { symbol, level, model } = view;
  const answer = symbol === null ? null : await get("symbol", { symbol, level, model });
  return () => detail.show(answer, symbol);
}

function offer(selector, choices, chosen, name) {
  const menu = find(selector);
  update(menu, ...choices.map((value) => html("option", { value }, name(value))));
  if (menu.value !== String(chosen)) menu.value = chosen;
}

async function refresh() {
  const [mine, started] = [++round, Date.now()];
  clearTimeout(timer);
  try {
    for (const section of document.hidden ? [] : SECTIONS) {
      const show = await section();
      if (mine !== round) return; // the reader has since asked for something else
      show();
      answeredAt = Date.now();
    }
    failure = null;
  } catch (error) {
    if (mine !== round) return;
    // A bookmark may name a level or a model that this monitor does not have.
    if (error.status === 400 && (view.level ?? view.model) !== null) {
      return change({ level: null, model: null });
    }
    failure = error;
  }
  warn();
  // A monitor with many symbols takes longer to answer, and is asked less often.
  const pause = Math.max(REFRESH_MS, 10 * (Date.now() - started));
  timer = setTimeout(refresh, Math.min(pause, SLOWEST_REFRESH_MS));
}

function warn() {
  const isLost = failure || Date.now() - answeredAt > TRUSTED_MS;
  const since = new Date(answeredAt).toLocaleString("sv-SE");
  const cause = failure instanceof Refusal ? ` (${failure.message})` : "";
  const text = isLost
    ? `No answer from the monitor since ${since}${cause}. These figures are old.`
    : problems.length ? `The monitor is not keeping these figures current: ${problems.join("; ")}.` : "";
  update(find("#notice"), text);
  find("#notice").hidden = !text;
  document.body.classList.toggle("outdated", Boolean(text));
}

function change(choices) {
  Object.assign(view, choices);
  const kept = IN_ADDRESS.filter((key) => view[key] !== null).map((key) => [key, view[key]]);
  history.replaceState(null, "", `#${new URLSearchParams(kept)}`);
  if (IN_ADDRESS.some((key) => key in choices)) find("#detail").classList.add("superseded");
  if (choices.symbol) find("#detail").scrollIntoView({ block: "nearest", behavior: "smooth" });
  refresh();
}

function followAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  for (const key of IN_ADDRESS) view[key] = address.get(key);
  refresh();
}

table.setUp(view, change);
whatIf.setUp();
for (const key of ["level", "model"]) find(`#${key}`).onchange = ({ target }) => change({ [key]: target.value });
addEventListener("hashchange", followAddress);
document.addEventListener("visibilitychange", refresh);
setInterval(warn, REFRESH_MS);
followAddress();
