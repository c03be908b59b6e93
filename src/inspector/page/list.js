// The conversations, the most recently active first.

import { button, el, fill, part, spoken, steerByArrows } from "./dom.js";
import { clock, count, saving, titleOf, trouble } from "./words.js";

const list = part("conversations");
steerByArrows(list);

let drawn = "";

/** @param {Conversation} conversation */
function describe(conversation) {
  const { latest, tally } = conversation;
  const [problem, money] = [trouble(latest), saving(conversation)];
  return [
    spoken("b.title", titleOf(conversation)),
    el(
      "span.line",
      el("bdi.grow", [latest.model, latest.route].filter(Boolean).join(" · ")),
      el("time", clock(latest.time)),
    ),
    el(
      "span.line",
      el("span.grow", count(tally.requests, "request")),
      money && el(`span.${money.tone}`, `${money.label} ${money.amount}`),
    ),
    el(
      "span.tags",
      latest.outcome === "shadow" && el("span.tag.recalled", "Shadow"),
      problem && el("span.tag.left_out", problem.name),
      !problem && tally.failed > 0 && el("span.tag", `${tally.failed} failed earlier`),
      !problem && latest.dropped > 0 && el("span.tag.left_out", `${count(latest.dropped, "commitment")} lost`),
    ),
  ];
}

/**
 * @param {Conversation[]} conversations
 * @param {number | undefined} chosen
 * @param {(id: number) => void} choose
 */
export function drawList(conversations, chosen, choose) {
  const state = JSON.stringify([conversations, chosen]);
  if (state === drawn) return;
  drawn = state;
  const hadFocus = list.contains(document.activeElement);
  const stop = conversations.find(({ id }) => id === chosen) ?? conversations[0];
  const rows = conversations.map((conversation) => {
    const row = button("button.conversation", () => choose(conversation.id), describe(conversation));
    row.tabIndex = conversation === stop ? 0 : -1;
    row.ariaCurrent = String(conversation.id === chosen);
    return row;
  });
  fill(list, rows);
  if (hadFocus) rows.find((row) => row.tabIndex === 0)?.focus({ preventScroll: true });
}
