// Tokens before and after, one bar for each request of a conversation.

import { button, el, fill } from "./dom.js";
import { compact, number, trouble } from "./words.js";

const MOST_BARS = 120;

/** @param {number} value */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((step) => step * power >= value) ?? 10);
}

/**
 * @param {HTMLElement} node
 * @param {Summary[]} requests
 * @param {number | undefined} chosen
 * @param {(request: Summary) => void} choose
 */
export function drawChart(node, requests, chosen, choose) {
  const at = requests.findIndex((request) => request.id === chosen);
  const end = at < 0 ? requests.length : Math.min(requests.length, at + MOST_BARS);
  const shown = requests.slice(Math.max(0, end - MOST_BARS), end);
  const top = roundUp(Math.max(10, ...shown.map((request) => request.tokens_in)));
  /** @type {(name: string, tokens: number) => HTMLElement} */
  const column = (name, tokens) => {
    const node = el(`span.${name}`);
    node.style.height = `${(100 * tokens) / top}%`;
    return node;
  };
  const bars = shown.map((request) => {
    const flag = request.dropped || trouble(request) ? "trouble" : request.checkpoint && "checkpoint";
    const bar = button(
      `button.bar.${request.id === chosen ? "selected" : ""}`,
      () => choose(request),
      column("received", request.tokens_in),
      !request.budget_needed && column("forwarded", request.tokens_out),
      flag && el(`span.flag.${flag}`),
    );
    bar.title = `#${request.id}: ${number(request.tokens_in)} → ${number(request.tokens_out)} tokens`;
    // The menu of requests offers the same choice to the keyboard, without a hundred stops on the way.
    bar.tabIndex = -1;
    return bar;
  });
  fill(node, el("div.axis", el("span", compact(top)), el("span", "0")), el("div.bars", bars));
}
