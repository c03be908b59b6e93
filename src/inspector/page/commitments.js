// The rules and decisions that the codec read, each beside the words that it came from.

import { el, paged, spoken } from "./dom.js";
import { fateTag } from "./rows.js";
import { count, spaced } from "./words.js";

/** Each type in a user's words, with what binds the model first. @type {Record<string, string>} */
const TYPES = {
  safety_boundary: "Safety rule",
  constraint: "Rule",
  decision: "Decision",
  output_contract: "Form of the answer",
  goal: "Goal",
  preference: "Preference",
  procedure: "Way of working",
  open_question: "Open question",
  entity: "Fact",
  state: "State",
  verbatim_snippet: "Quote",
};
const ORDER = Object.keys(TYPES);

/**
 * @param {Atom} atom
 * @param {Atom} [earlier] the atom that it replaced
 */
export function atomRow(atom, earlier) {
  const { source } = atom;
  const fate = source?.overall?.fate;
  const predicate = ["equals", "allowed", "required"].includes(atom.predicate) ? "" : ` ${atom.predicate}`;
  const reading = el(
    "code",
    el("bdi", spaced(atom.subject + predicate)),
    " = ",
    earlier && [el("del", el("bdi", earlier.value)), " "],
    el("b", el("bdi", atom.value)),
  );
  return el(
    "div.atom",
    el(
      "div",
      el("span.tag", atom.safety ? TYPES.safety_boundary : (TYPES[atom.type] ?? spaced(atom.type))),
      " ",
      atom.is_quote
        ? el("span.muted", "in the speaker's own words")
        : [reading, el("span.why", `${Math.round(100 * atom.confidence)}% sure of this reading`)],
    ),
    source &&
      el(
        "blockquote",
        el(`span.label.${source.role}`, source.label),
        spoken("span.grow", source.before, el(`mark.${fate ?? "left_out"}`, source.text), source.after),
        fate && fateTag(fate),
      ),
  );
}

/** @param {Atom[]} atoms */
function table(atoms) {
  const sorted = atoms.toSorted((a, b) => ORDER.indexOf(a.type) - ORDER.indexOf(b.type));
  return paged(sorted, (atom) => atomRow(atom));
}

/** @param {Detail} detail */
export function commitmentsView({ atoms, dropped, packet }) {
  // Plain quotes and tools' records bind no one. They are under "Turns".
  const read = atoms.filter((atom) => !atom.is_quote && atom.source?.role !== "tool");
  const sources = new Set(read.map((atom) => atom.source?.text));
  const kept = [...read, ...atoms.filter((atom) => atom.is_quote && atom.safety && !sources.has(atom.source?.text))];
  const intro = "A commitment is a rule, decision or preference that the model should go on following.";
  if (!packet && !dropped.length) return el("p.blank", `${intro} None was at risk, since no turn was replaced.`);
  return [
    el("p.intro", `${intro} Each stands beside the words that it came from.`),
    dropped.length
      ? [
          el("h3", `${count(dropped.length, "commitment")} had to be kept, but did not fit in the packet`),
          el("div.lost", table(dropped)),
        ]
      : el("p.callout.whole", "Every commitment that had to be kept is in the packet."),
    kept.length > 0 && [
      el("h3", `${count(kept.length, "commitment")} that the packet points out to the model`),
      el("p.intro", "Others are simply quoted. Search for one to see what became of it."),
      table(kept),
    ],
  ];
}
