// Elements are only ever built from nodes and text, so a symbol can never become markup.

export const find = (selector) => document.querySelector(selector);

const filled = (element, attributes, children) => {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
};

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A named figure in a <dl>, with a note under it. */
export const entry = (name, value, note = "", kind = "") =>
  html("div", { class: kind }, html("dt", {}, name), html("dd", {}, value, html("small", {}, note)));

/** Replace the children only if they differ, so that a click or a selection under way survives. */
export function update(element, ...children) {
  const wanted = filled(element.cloneNode(), {}, children);
  if (!wanted.isEqualNode(element)) element.replaceChildren(...wanted.childNodes);
}
