// Builds the page from elements and text nodes. Nothing is ever parsed as markup.

/** An element from "tag.class.class". Children that are null, false or "" are left out. */
export function el(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) {
    if (child || child === 0) node.append(child);
  }
  return node;
}

export function button(name, onclick, ...children) {
  return Object.assign(el(name, ...children), { type: "button", onclick });
}

export const byId = (id) => document.getElementById(id);
export const number = (value) => value.toLocaleString("en-US");
export const compact = (value) => value.toLocaleString("en-US", { notation: "compact", maximumFractionDigits: 1 });
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
export const ratio = (before, after) => `${(after ? before / after : 1).toFixed(1)}×`;
export const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");
export const words = (name) => name.replaceAll("_", " ");
