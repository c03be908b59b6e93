// The request as it was forwarded: the packet, the turns that went unchanged, and what was recalled.

import { el, paged } from "./dom.js";
import { turnRow } from "./rows.js";
import { count } from "./words.js";

/** A line's label, such as `u7 (pasted): `, or its indentation. */
const LABEL = /^(?:[uat]\d+(?: \([^)]*\))?:)? */;

/**
 * Keeps every character. The words after a label run in their own direction.
 * @param {string} text
 */
function packetText(text) {
  const lines = text.split("\n").map((line, at) => {
    const label = line.match(LABEL)?.[0] ?? "";
    return [at > 0 && "\n", label && el("b", label), el("bdi", line.slice(label.length))];
  });
  return el("pre.packet", lines);
}

/** @param {Detail} detail */
export function seenView({ request, packet, blocks, messages, omitted_by_speaker: omitted }) {
  if (request.budget_needed) return el("p.blank", "Nothing, since the policy refuses this request.");
  const kept = messages.filter((turn) => !turn.replaced);
  const rows = paged(kept, (turn) => turnRow(request.id, turn));
  if (!packet || !omitted) return [el("h3", "Every turn, unchanged"), rows];
  const amounts = Object.entries({ "the user": omitted.user, "the assistant": omitted.assistant, tools: omitted.tool })
    .filter(([, tokens]) => tokens > 0)
    .map(([speaker, tokens]) => `${count(tokens, "token")} from ${speaker}`);
  const lacks = amounts.length ? `The request lacks ${new Intl.ListFormat("en").format(amounts)}.` : "";
  return [
    el(
      "h3",
      `The packet: ${count(packet.tokens, "token")} in place of ${count(messages.length - kept.length, "turn")}`,
    ),
    el("p.intro", `The packet is the short text that the proxy writes to stand for the older turns. ${lacks}`),
    packetText(packet.text),
    blocks.map((block) => [
      el("h3", `Recalled for turn ${block.message}: ${count(block.tokens, "token")}`),
      el("p.intro", "The proxy added these older passages to that turn, because it seemed to ask about them."),
      packetText(block.text),
    ]),
    el("h3", `${count(kept.length, "turn")}, unchanged`),
    rows,
  ];
}
