// One conversation: what it saved, and the choice among its requests.
// The request on show changes only when the reader asks for another, or asks to follow the newest.

import * as api from "./api.js";
import { drawChart } from "./chart.js";
import { byId, el, fill, part } from "./dom.js";
import { closeRequest, drawVerdict, openRequest } from "./request.js";
import { clock, compact, count, dollars, number, saving, titleOf, trouble } from "./words.js";

const menu = byId("requests", HTMLSelectElement);
const follow = byId("follow", HTMLInputElement);

/** @type {Conversation | undefined} */
let current;
/** @type {Summary[]} */
let requests = [];
/** @type {Summary | undefined} */
let chosen;
/** The conversation as it was when `requests` were fetched. */
let fetchedAt = "";

export const currentId = () => current?.id;

/** @param {Conversation} conversation */
function drawHeading(conversation) {
  const { tally, latest } = conversation;
  const money = saving(conversation);
  /** @type {(label: string, value: string, note: string, tone?: string) => HTMLElement} */
  const total = (label, value, note, tone = "") =>
    el("div", el("dt", label), el(`dd.${tone}`, value), el("dd.note", note));
  const unknown = tally.tokens_in ? "The model's price is not known." : "No request has been answered.";
  part("title").textContent = titleOf(conversation);
  part("about").textContent = [latest.model, `route ${latest.route}`].filter(Boolean).join(" · ");
  fill(
    part("totals"),
    money
      ? total(
          money.label,
          money.amount,
          `of an estimated ${dollars(tally.direct)}, counting the provider's cache`,
          money.tone,
        )
      : total("Saved", "Unknown", unknown),
    total(
      "Tokens",
      `${compact(tally.tokens_in)} → ${compact(tally.tokens_out)}`,
      `over ${count(tally.requests, "request")}${tally.failed ? `, less ${tally.failed} that failed` : ""}`,
    ),
  );
}

/** @param {Summary} request */
function optionText(request) {
  const note = trouble(request)?.name ?? (request.checkpoint && "checkpoint");
  const size = request.tokens_in > 0 && `${number(request.tokens_in)} → ${number(request.tokens_out)}`;
  return [`#${request.id}`, clock(request.time), size, note].filter(Boolean).join(" · ");
}

function drawChoices() {
  // The request on show stays in the menu after it has left the history.
  const isListed = requests.some(({ id }) => id === chosen?.id);
  const offered = isListed || !chosen ? requests : [chosen, ...requests];
  fill(
    menu,
    offered.map((request) => new Option(optionText(request), String(request.id))),
  );
  menu.value = String(chosen?.id);
  const newer = requests.filter(({ id }) => id > (chosen?.id ?? 0)).length;
  Object.assign(part("newest"), { hidden: !newer, textContent: `${count(newer, "newer request")}: show the newest` });
  drawChart(part("chart"), requests, chosen?.id, chooseByHand);
}

/** @param {Summary | undefined} request */
function choose(request) {
  if (request?.id !== chosen?.id && request) openRequest(request);
  chosen = request ?? chosen;
  if (chosen) drawVerdict(chosen);
  drawChoices();
}

/** @param {Summary | undefined} request */
function chooseByHand(request) {
  follow.checked = false;
  choose(request);
}

export function closeConversation() {
  [current, chosen, requests] = [undefined, undefined, []];
  for (const id of ["title", "about", "totals", "chart", "requests"]) fill(part(id));
  closeRequest();
}

/**
 * Shows a conversation at its newest request, or brings the one on show up to date.
 * @param {Conversation} conversation
 */
export async function showConversation(conversation) {
  const isAnother = conversation.id !== current?.id;
  const isWaiting = requests.some((request) => request.delivery === null);
  if (!isAnother && !isWaiting && JSON.stringify(conversation) === fetchedAt) return;
  current = conversation;
  drawHeading(conversation);
  if (isAnother) {
    [requests, fetchedAt] = [[conversation.latest], ""];
    choose(conversation.latest);
  }
  const reply = await api.requests(conversation.id);
  if (current !== conversation) return;
  fetchedAt = JSON.stringify(conversation);
  if (JSON.stringify(reply.requests) === JSON.stringify(requests)) return;
  requests = reply.requests;
  choose(follow.checked ? requests.at(-1) : requests.find(({ id }) => id === chosen?.id));
}

menu.onchange = () => chooseByHand(requests.find(({ id }) => String(id) === menu.value));
follow.onchange = () => choose(follow.checked ? requests.at(-1) : chosen);
part("newest").onclick = () => {
  choose(requests.at(-1));
  menu.focus();
};
