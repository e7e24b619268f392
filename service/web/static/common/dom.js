// Building elements. Children that are strings become text nodes: nothing here parses HTML.

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves equal text alone, so that a screen reader does not repeat it at every step. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Rows for a <dl>, from [term, description] pairs. Those with no description are left out. */
export const facts = (pairs) =>
  pairs
    .filter(([, description]) => description)
    .map(([term, description]) => html("div", {}, html("dt", {}, term), html("dd", {}, description)));

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}
