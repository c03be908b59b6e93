// The row that every view uses for a turn or a passage. It opens to the turn's whole text.

import * as api from "./api.js";
import { el, eventually, spoken } from "./dom.js";
import { because, FATES, why } from "./words.js";

/** @param {Fate} fate */
export const fateTag = (fate) => el(`span.tag.${fate}`, FATES[fate].name);

/** @param {Piece[]} pieces */
export function marked(pieces) {
  return pieces.map(({ text, fate, reason }) =>
    Object.assign(el(`mark.${fate}`, text), { title: `This text ${because(reason)}.` }),
  );
}

/** @param {string[]} lines */
export function standIns(lines) {
  return lines.map((line) => el("span.stand-in", el("span.muted", "In its place: "), el("code", el("bdi", line))));
}

/** @param {Call} call */
function callLine(call) {
  return el(
    "span.call",
    el("span.muted", call.is_result ? "Result of " : "Calls "),
    el("code", el("bdi.name", call.name), " ", el("bdi", call.arguments)),
    call.failed && el("span.bad", " failed"),
  );
}

/** @param {Section} section */
function sectionView({ speaker, call, pieces, stand_ins }) {
  const reasons = [...new Map(pieces.map((piece) => [piece.reason, piece.fate]))];
  return el(
    "section",
    el("h4", call ? callLine(call.is_result ? call : { ...call, arguments: "" }) : el("bdi", speaker)),
    // A long text scrolls, which a keyboard can do only where it can stop.
    Object.assign(el("pre.text", marked(pieces)), { tabIndex: 0 }),
    el(
      "ul.legend",
      reasons.map(([reason, fate]) => el("li", el(`mark.${fate}`, "This text"), ` ${because(reason)}.`)),
    ),
    standIns(stand_ins),
  );
}

/**
 * @param {number} request
 * @param {Place} place
 * @param {Fate} fate
 * @param {import("./dom.js").Children} lines
 */
export function row(request, place, fate, ...lines) {
  const who = el(
    "span.who",
    el(`span.label.${place.role}`, `${place.role[0]}${place.number}`),
    el("bdi", place.speaker),
  );
  const summary = el("summary", who, el("span.what", place.calls.map(callLine), lines), fateTag(fate));
  const node = el("details.row", summary);
  node.ontoggle = () => {
    if (node.lastChild !== summary) return;
    const whole = api.message(request, place.number).then(({ sections }) => {
      return sections.length ? sections.map(sectionView) : el("p.muted", "Its text is not kept here.");
    });
    node.append(eventually(whole));
  };
  return node;
}

/** @type {(request: number, turn: Turn) => HTMLElement} */
export const turnRow = (request, turn) =>
  row(
    request,
    turn,
    turn.fate,
    turn.preview && spoken("span.preview", turn.preview),
    turn.calls.every((call) => call.is_result) && standIns(turn.stand_ins),
    el("span.why", why(turn)),
  );
