// The list of symbols. The monitor sorts, filters and cuts it, so its length costs the page nothing.
import { find, html, update } from "./dom.js";
import { clock, count, isBreach, number, percent, tags } from "./format.js";

const PAGE_ROWS = 100;
const MOST_ROWS = 1000;

const name = (row) => [html("button", { title: row.symbol }, row.symbol)];
const when = (row) => [clock(row.ts, row.timezone), html("small", {}, row.session)];
const figure = (key) => (row) => [percent(row[key])];

// `order` is that of the first click: the worst, or the oldest, on top.
const COLUMNS = [
  { key: "symbol", title: "Symbol", cell: name },
  { key: "ahead_var", title: "One-day VaR", cell: figure("ahead_var") },
  { key: "ahead_es", title: "One-day ES", cell: figure("ahead_es") },
  { key: "return_since_close", title: "Since the close", cell: figure("return_since_close") },
  { key: "es", title: "Realized ES", cell: figure("es") },
  { key: "es_ratio", title: "ES ratio", order: "desc", cell: (r) => [number(r.es_ratio, 2, "×")] },
  { key: "ts", title: "Last bar", cell: when },
  { key: "status", title: "Status", cell: tags, unsorted: true },
];

export function setUp(view, change) {
  Object.assign(view, { search: "", only: "all", sort: "ahead_es", order: "asc", limit: PAGE_ROWS });
  for (const { key, title, order = "asc", unsorted } of COLUMNS) {
    const label = html(unsorted ? "span" : "button", {}, title);
    find("#symbols thead tr").append(html("th", { class: key, scope: "col" }, label));
    const reversed = () => (view.order === "asc" ? "desc" : "asc");
    if (!unsorted) label.onclick = () => change({ sort: key, order: view.sort === key ? reversed() : order });
  }
  for (const button of find("#groups").children) {
    button.onclick = () => change({ only: button.dataset.group, limit: PAGE_ROWS });
  }
  find("#search").oninput = ({ target }) => change({ search: target.value, limit: PAGE_ROWS });
  find("#more").onclick = () => change({ limit: view.limit + PAGE_ROWS });
  find("#symbols tbody").onclick = ({ target }) => {
    const line = target.closest("tr");
    if (line) change({ symbol: line.dataset.symbol });
  };
}

export function show(answer, view) {
  for (const button of find("#groups").children) {
    const members = answer.counts[button.dataset.group];
    update(button.firstChild, count(members));
    button.classList.toggle("some", members > 0);
    button.setAttribute("aria-pressed", button.dataset.group === view.only);
  }
  for (const heading of find("#symbols thead tr").children) {
    const direction = view.order === "asc" ? "ascending" : "descending";
    heading.setAttribute("aria-sort", heading.className === view.sort ? direction : "none");
  }
  showRows(answer.symbols, view.symbol);
  update(find("#shown"), summary(answer));
  find("#more").hidden = answer.matches <= view.limit || view.limit >= MOST_ROWS;
}

/** A symbol keeps its line from one answer to the next, and with it the keyboard's focus. */
function showRows(rows, chosen) {
  const body = find("#symbols tbody");
  const focused = document.activeElement;
  const lines = new Map([...body.rows].map((line) => [line.dataset.symbol, line]));
  rows.forEach((row, position) => {
    const line = lines.get(row.symbol) ?? newLine(row.symbol);
    line.className = `${row.state} ${isBreach(row.ahead_breach) ? "breached" : ""}`;
    line.setAttribute("aria-current", row.symbol === chosen);
    COLUMNS.forEach(({ cell }, column) => update(line.cells[column], ...cell(row)));
    if (body.rows[position] !== line) body.insertBefore(line, body.rows[position] ?? null);
  });
  while (body.rows.length > rows.length) body.lastChild.remove();
  if (body.contains(focused)) focused.focus({ preventScroll: true });
}

const newLine = (symbol) =>
  html("tr", { "data-symbol": symbol }, ...COLUMNS.map(({ key }) => html("td", { class: key })));

function summary({ counts, matches, symbols }) {
  if (!counts.all) return "No symbols yet: this worker is waiting for its first bars.";
  if (!matches) return "No symbol matches.";
  return symbols.length < matches ? `The first ${count(symbols.length)} of ${count(matches)}.` : "";
}
