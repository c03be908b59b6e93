// Builds the page from elements and text nodes. Nothing is ever parsed as markup.

/** @typedef {Node | string | false | null | undefined | Children} Child */
/** @typedef {Child[]} Children */

/** Rows drawn at a time: a conversation can hold thousands. */
const PAGE = 100;

/**
 * An element from "tag.class.class". Children that are null, false or "" are left out.
 * @param {string} name
 * @param {Children} children
 */
export function el(name, ...children) {
  const [tag = "div", ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  return fill(node, ...children);
}

/**
 * @param {HTMLElement} node
 * @param {Children} children
 */
export function fill(node, ...children) {
  /** @param {Child} child */
  const add = (child) => {
    if (Array.isArray(child)) child.forEach(add);
    else if (child) node.append(child);
  };
  node.replaceChildren();
  add(children);
  return node;
}

/**
 * Someone's own words, which run in the direction of their script.
 * @param {string} name
 * @param {Children} children
 */
export function spoken(name, ...children) {
  return Object.assign(el(name, ...children), { dir: "auto" });
}

/**
 * @param {string} name
 * @param {() => void} onclick
 * @param {Children} children
 */
export function button(name, onclick, ...children) {
  return Object.assign(el(name, ...children), { type: "button", onclick });
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function byId(id, kind) {
  const node = document.getElementById(id);
  if (node instanceof kind) return node;
  throw new Error(`the page has no #${id}`);
}

/** @param {string} id */
export const part = (id) => byId(id, HTMLElement);

/**
 * Lets the arrow keys, Home and End choose among a group's buttons, so that the group needs only one stop of Tab.
 * @param {HTMLElement} group
 */
export function steerByArrows(group) {
  group.onkeydown = (event) => {
    const buttons = [...group.querySelectorAll("button")];
    const at = buttons.findIndex((one) => one.contains(document.activeElement));
    /** @type {Record<string, number>} */
    const moves = { ArrowUp: at - 1, ArrowLeft: at - 1, ArrowDown: at + 1, ArrowRight: at + 1, Home: 0, End: -1 };
    const to = moves[event.key];
    if (to === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    const next = buttons.at(to % buttons.length);
    next?.focus();
    next?.click();
  };
}

/**
 * A list that draws one page of its rows at a time.
 * @template T
 * @param {T[]} rows
 * @param {(row: T) => Child} draw
 */
export function paged(rows, draw) {
  const list = el("div", rows.slice(0, PAGE).map(draw));
  if (rows.length <= PAGE) return list;
  const pages = Object.assign(document.createElement("select"), { ariaLabel: "Rows" });
  for (let from = 0; from < rows.length; from += PAGE) {
    pages.add(new Option(`${from + 1} to ${Math.min(from + PAGE, rows.length)} of ${rows.length}`));
  }
  /** @param {number} page */
  const show = (page) => {
    pages.selectedIndex = page;
    fill(list, rows.slice(page * PAGE, (page + 1) * PAGE).map(draw));
    more.hidden = page === pages.length - 1;
  };
  const next = () => {
    show(pages.selectedIndex + 1);
    pages.focus();
  };
  const more = button("button.more", next, "Next rows");
  pages.onchange = () => show(pages.selectedIndex);
  return el("div", el("p.pages", pages), list, more);
}

/** @param {unknown} error */
export const failure = (error) => el("p.blank.bad", error instanceof Error ? error.message : String(error));

/**
 * A place that holds `content` once it has come.
 * @param {Promise<Child>} content
 */
export function eventually(content) {
  const node = el("div", el("p.blank", "Loading…"));
  content.catch(failure).then((child) => fill(node, child));
  return node;
}
