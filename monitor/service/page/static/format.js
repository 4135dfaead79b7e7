import { html } from "./dom.js";

export const HORIZONS = { "30m": "30 minutes", close: "To the close", "1d": "One day", realized: "Realized" };
export const MEASURES = { var: "VaR", es: "ES" };

const LIMIT_COLOURS = { ok: "green", unknown: "amber", warning: "amber", breach: "red" };
const STATES = {
  live: "The market is open and the bars are current.",
  delayed: "Bars are arriving, but from an earlier time: a delayed feed or a replay.",
  closed: "The market is closed; these are its last figures.",
  stale: "Bars were due and have not come. These figures are old.",
};
const QUALITIES = {
  warming_up: "There is little history yet, so the figures lean on defaults.",
  partial: "Part of the data is missing, so the figures may understate the risk.",
  insufficient: "There is too little data for any figure.",
  suspect_prices: "A price may be wrong, and the figures with it.",
};
const SPLIT = "The gap overnight looks like a split, so there is no return since the close. It may be real.";
const clocks = new Map();

/** No figure is a dash, never a zero. */
export const number = (value, digits, unit = "") =>
  value === null ? "–" : value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−") + unit;

export const percent = (value, digits = 2) => number(value && 100 * value, digits, "%");

export const money = (value) => number(value, 0).replace(/\B(?=(\d{3})+$)/g, ",");

export const levelName = (level) => `${+(100 * level).toFixed(4)}%`;

/** A label of the API, such as `warming_up`, as words. */
export const words = (label) => label.replaceAll("_", " ");

export const count = (value) => value.toLocaleString("en-US");

/** The time of day at the symbol's exchange. */
export function clock(ts, timeZone) {
  if (!clocks.has(timeZone)) {
    clocks.set(timeZone, new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "short" }));
  }
  return clocks.get(timeZone).format(new Date(ts));
}

export const tag = (kind, text, title = "") => html("span", { class: `tag ${kind}`, title }, text);

export const limitColour = (state) => LIMIT_COLOURS[state];

export const limitName = ({ level, horizon, measure, limit }) =>
  `${levelName(level)} ${MEASURES[measure]} limit of ${money(limit)} (${HORIZONS[horizon].toLowerCase()})`;

export const inUtc = (ts) => (ts ? `${ts.slice(0, 16).replace("T", " ")} UTC` : "no bars yet");

export const isBreach = (breach) => breach in MEASURES;

export const qualityTag = (quality, prefix = "") => tag("amber", prefix + words(quality), QUALITIES[quality] ?? "");

/** A tag for each quality that is not ok. The realized one is named if it differs. */
export function qualityTags(ahead, realized) {
  const all = ahead === "ok" ? [] : [qualityTag(ahead)];
  return realized === "ok" || realized === ahead ? all : [...all, qualityTag(realized, "realized: ")];
}

/** What a reader must know before trusting the row's figures. */
export function tags(row) {
  const all = [tag(row.state, row.state, STATES[row.state]), ...qualityTags(row.ahead_quality, row.quality)];
  if (row.suspect_split) all.push(tag("red", "suspect split", SPLIT));
  if (isBreach(row.ahead_breach)) {
    all.push(tag("red", `beyond 1d ${MEASURES[row.ahead_breach]}`, "The loss since the previous close is past the one-day figure that stood then."));
  }
  const isGraver = row.ahead_breach !== "es" && row.breach !== row.ahead_breach;
  if (isBreach(row.breach) && isGraver) {
    all.push(tag("red", `beyond ${MEASURES[row.breach]} since the open`, "The loss since the open is past its forecast."));
  }
  return all;
}
