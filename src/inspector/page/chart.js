// Tokens before and after, one bar for each recent request.

import { button, compact, el, fill, number } from "./dom.js";

const MOST_BARS = 120;

/** The least round number that is at least `value`. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value);
}

export function drawChart(node, requests, selected, select) {
  const at = requests.findIndex((request) => request.id === selected);
  const end = at < 0 ? requests.length : Math.min(requests.length, at + MOST_BARS);
  const shown = requests.slice(Math.max(0, end - MOST_BARS), end);
  const top = roundUp(Math.max(10, ...shown.flatMap((request) => [request.tokens_in, request.tokens_out])));
  const part = (name, tokens) => {
    const bar = el(`span.${name}`);
    bar.style.height = `${(100 * tokens) / top}%`;
    return bar;
  };
  const bars = shown.map((request) => {
    const flag = request.dropped ? "trouble" : request.checkpoint && "checkpoint";
    const bar = button(
      `button.bar.${request.outcome}.${request.id === selected ? "selected" : ""}`,
      () => select(request.id),
      part("received", request.tokens_in),
      request.outcome !== "refused" && part("forwarded", request.tokens_out),
      flag && el(`span.flag.${flag}`),
    );
    bar.title = `#${request.id} ${request.route}: ${number(request.tokens_in)} → ${number(request.tokens_out)} tokens`;
    // The list offers the same choice to the keyboard, without a hundred stops on the way.
    bar.tabIndex = -1;
    return bar;
  });
  fill(node, el("div.axis", [top, top / 2, 0].map((tokens) => el("span", compact(tokens)))), el("div.bars", bars));
}
