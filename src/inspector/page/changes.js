// What the last checkpoint changed for the model.

import * as api from "./api.js";
import { atomRow } from "./commitments.js";
import { el, eventually, paged, spoken } from "./dom.js";
import { row } from "./rows.js";
import { because, number } from "./words.js";

const INTRO = "At a checkpoint the budget is full, so the proxy writes a new packet to stand for the older turns.";

/**
 * @param {number} request
 * @param {Changes} changes
 */
function groups(request, { since, changed, removed, added }) {
  if (since === null) return el("p.blank", `${INTRO} The history holds no request from before this packet.`);
  /** @param {Shift} shift */
  const shiftRow = ({ place, text, was, fate, reason }) =>
    row(
      request,
      place,
      fate,
      spoken("span.passage", text),
      el("span.why", `In #${since} it ${because(was)}. Here it ${because(reason)}.`),
    );
  /** @type {<T>(name: string, title: string, rows: T[], draw: (row: T) => HTMLElement) => HTMLElement | false} */
  const group = (name, title, rows, draw) =>
    rows.length > 0 && el(`section.${name}`, el("h3", `${title} (${number(rows.length)})`), paged(rows, draw));
  /** @param {Shift} shift */
  const isUsers = (shift) => shift.place.role === "user";
  const lists = [
    group("changed", "Commitments with a new value", changed, ({ before, after }) => atomRow(after, before)),
    group("removed", "The user's words that the model lost", removed.filter(isUsers), shiftRow),
    group(
      "removed",
      "Replies and output that the model lost",
      removed.filter((shift) => !isUsers(shift)),
      shiftRow,
    ),
    group("added", "New in the packet, or recalled", added, shiftRow),
  ];
  return [
    el("p.intro", `${INTRO} This compares the request with #${since}, the last one before that.`),
    lists.some(Boolean) ? lists : el("p.blank", "The model sees all that it saw before."),
  ];
}

/** @param {Detail} detail */
export function changesView({ request, packet }) {
  if (!packet) return el("p.blank", `${INTRO} This request has no packet.`);
  return eventually(api.changes(request.id).then((changes) => groups(request.id, changes)));
}
