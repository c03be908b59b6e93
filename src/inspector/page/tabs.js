// The views of a request. The one that is open stays open from request to request.

import { changesView } from "./changes.js";
import { commitmentsView } from "./commitments.js";
import { button, el, fill, steerByArrows } from "./dom.js";
import { seenView } from "./seen.js";
import { turnsView } from "./turns.js";
import { number } from "./words.js";

let opened = 0;

/** @param {Detail} detail */
export function tabs(detail) {
  if (!detail.messages.length) return el("p.blank", "This request was forwarded without being read.");
  const lost = detail.dropped.length;
  const views = [
    { title: "Turns", draw: turnsView },
    { title: detail.request.outcome === "shadow" ? "What the model would see" : "What the model saw", draw: seenView },
    { title: ["Commitments", lost > 0 && el("span.tag.left_out", `${number(lost)} lost`)], draw: commitmentsView },
    { title: "Since the last checkpoint", draw: changesView },
  ];
  const panel = Object.assign(el("div.panel"), { role: "tabpanel" });
  const buttons = views.map(({ title }, at) =>
    Object.assign(
      button("button.tab", () => open(at), title),
      { role: "tab", id: `tab-${at}` },
    ),
  );
  /** @param {number} chosen */
  const open = (chosen) => {
    opened = chosen;
    for (const [at, tab] of buttons.entries()) {
      Object.assign(tab, { ariaSelected: String(at === chosen), tabIndex: at === chosen ? 0 : -1 });
    }
    panel.setAttribute("aria-labelledby", `tab-${chosen}`);
    fill(panel, views[chosen]?.draw(detail));
  };
  const strip = Object.assign(el("div.tabs", buttons), { role: "tablist" });
  steerByArrows(strip);
  open(opened);
  return [strip, panel];
}
