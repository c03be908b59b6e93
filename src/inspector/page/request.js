// One request: how it went, and below that either its tabs or what a search has found in it.

import * as api from "./api.js";
import { byId, el, eventually, fill, part } from "./dom.js";
import { findings } from "./search.js";
import { tabs } from "./tabs.js";
import { count, FALLBACKS, number, spaced, trouble, whyUnchanged } from "./words.js";

/** Long enough that typing a word asks once. */
const TYPING_MS = 150;

const box = byId("search", HTMLInputElement);

/** @type {Summary | undefined} */
let shown;
let typing = 0;

/** @param {Summary} request */
function sizes({ tokens_in, tokens_out, budget, reason, outcome, budget_needed }) {
  const isShadow = outcome === "shadow";
  if (budget_needed) return `${count(tokens_in, "token")} of history, for a budget of ${number(budget)}.`;
  if (reason) return `Forwarded unchanged, because ${whyUnchanged(reason)}.`;
  return [
    el("b", number(tokens_in)),
    ` tokens of history ${isShadow ? "would have become" : "became"} `,
    el("b", number(tokens_out)),
    `. The budget, which is the most that may be sent, is ${number(budget)}.`,
  ];
}

/**
 * Drawn apart from the rest, since a request can end while it is being read.
 * @param {Summary} request
 */
export function drawVerdict(request) {
  if (JSON.stringify(request) === JSON.stringify(shown) && part("verdict").firstChild) return;
  shown = request;
  const problem = trouble(request);
  // Quoting a doubtful commitment in full loses nothing, so it is no cause for a warning.
  const fallbacks = request.fallbacks.filter(({ kind }) => kind !== "raw_spans");
  fill(
    part("verdict"),
    el("p.sizes", sizes(request), request.delivery === null && " The reply has not ended yet."),
    problem && el("p.callout.left_out", el("b", `${problem.name}. `), problem.sentence),
    request.outcome === "shadow" &&
      el("p.callout", el("b", "Shadow mode. "), "The original was sent. This is what compression would have done."),
    fallbacks.map(({ kind, reason }) =>
      el(
        "p.callout.shortened",
        FALLBACKS[kind] ?? spaced(kind),
        el("span.muted", ` (${spaced(kind)}: ${spaced(reason)})`),
      ),
    ),
  );
}

function search() {
  const words = box.value.trim();
  part("views").hidden = words !== "";
  fill(part("findings"), words && shown && eventually(findings(shown, words)));
}

/** @param {Summary} request */
export function openRequest(request) {
  drawVerdict(request);
  const help = "This request is larger than the whole history, so only its figures were kept. Raise --inspector-mb.";
  fill(part("views"), request.too_large ? el("p.blank", help) : eventually(api.detail(request.id).then(tabs)));
  search();
}

export function closeRequest() {
  shown = undefined;
  for (const id of ["verdict", "views", "findings"]) fill(part(id));
}

box.oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(search, TYPING_MS);
};
addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof HTMLInputElement && event.target.type !== "checkbox";
  if (event.key !== "/" || isTyping || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  box.focus();
});
