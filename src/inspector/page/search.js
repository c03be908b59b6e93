// Answers "did the model see this?" for the words in the search box.

import * as api from "./api.js";
import { button, el, spoken } from "./dom.js";
import { marked, row, standIns } from "./rows.js";
import { count, number, titleOf, why } from "./words.js";

/**
 * @param {Summary} request
 * @param {Findings} findings
 */
function answer({ id, outcome, delivery }, { found, seen, hits }) {
  const hasArrived = !["refused", "unreachable", "failed", "too_long"].includes(delivery ?? "");
  let [yes, no] = [`The model saw it in request #${id}`, `The model did not see it in request #${id}`];
  if (outcome === "shadow") [yes, no] = ["The model would have seen it", "The model would not have seen it"];
  else if (!hasArrived) yes = `It was in request #${id}, but that request failed`;
  if (seen) {
    const places = found > 1 && ` It was said ${count(found, "time")}, and ${number(seen)} of those were kept.`;
    return el(`p.answer.callout.${hasArrived ? "whole" : "shortened"}`, el("b", `${yes}.`), places);
  }
  const partly = hits.find((hit) => hit.overall.fate !== "left_out");
  const reason = (partly ?? hits.at(-1))?.overall;
  const verdict = partly ? `${no}, or not word for word.` : `${no}.`;
  return el(`p.answer.callout.${partly ? "shortened" : "left_out"}`, el("b", verdict), reason && ` ${why(reason)}`);
}

/** @param {number[]} ids */
async function elsewhere(ids) {
  const { conversations } = ids.length ? await api.titles() : { conversations: [] };
  const links = conversations
    .filter(({ id }) => ids.includes(id))
    .map((conversation) => {
      const choose = () => dispatchEvent(new CustomEvent("conversation", { detail: conversation.id }));
      return el("li", button("button.link", choose, el("bdi", titleOf(conversation))));
    });
  return [
    el(
      "p.answer.callout",
      el("b", "These words are not in this request. "),
      "The client did not send them, unless in a system message.",
    ),
    links.length > 0 && [el("h3", "They are in the newest request of"), el("ul.links", links)],
  ];
}

/**
 * @param {Summary} request
 * @param {string} words
 */
export async function findings(request, words) {
  if (request.too_large) return el("p.blank", "The text of this request was not kept, so it cannot be searched.");
  const found = await api.search(request.id, words);
  if (!found.found) return elsewhere(found.elsewhere);
  /** @param {Hit} hit */
  const hitRow = ({ place, before, pieces, after, stand_ins, overall }) =>
    row(
      request.id,
      place,
      overall.fate,
      spoken("span.passage", before, marked(pieces), after),
      standIns(stand_ins),
      el("span.why", why(overall)),
    );
  const rest = found.found - found.hits.length;
  return [
    answer(request, found),
    found.hits.map(hitRow),
    rest > 0 && el("p.blank", `There are ${number(rest)} more. Add a word to narrow the search.`),
  ];
}
