// One request: what the model saw, what the packet kept, and what was dropped.

import { button, clock, count, el, fill, number, ratio, words } from "./dom.js";

/** Rows drawn at a time: an agent's history can hold thousands. */
const PAGE = 200;

const FALLBACKS = {
  raw_spans: "Some commitments were kept in the speaker's own words.",
  larger_budget: "The budget was raised to fit what must be kept.",
  json: "The packet was written as JSON.",
  no_compression: "The original was forwarded.",
  trimmed: "Commitments that should be kept were left out to hold the budget.",
  over_budget: "What may not be cut is larger than the budget.",
  rescue: "The codec failed on a history too long to forward, so a simpler rewrite was used.",
};

/** Commitments are listed in this order, with what binds the model first. */
const TYPES = [
  "safety_boundary", "constraint", "decision", "output_contract", "goal", "preference",
  "procedure", "open_question", "state", "entity", "verbatim_snippet",
];

let tab = "seen";

function paged(rows, draw) {
  const list = el("div.rows");
  const add = (from) => {
    list.append(...rows.slice(from, from + PAGE).map(draw));
    const rest = rows.length - from - PAGE;
    if (rest <= 0) return;
    const more = button("button.more", () => (more.remove(), add(from + PAGE)), `Show more (${number(rest)} left)`);
    list.append(more);
  };
  add(0);
  return list;
}

function searchable(rows, text, draw) {
  const results = el("div", paged(rows, draw));
  const input = Object.assign(el("input.search"), { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  input.oninput = () => {
    const found = rows.filter((row) => text(row).toLowerCase().includes(input.value.toLowerCase()));
    fill(results, found.length ? paged(found, draw) : el("p.blank", "Nothing matches."));
  };
  return { input, results };
}

function atomRow(atom, mark = "kept", earlier = null) {
  const { source } = atom;
  const isQuote = atom.type === "verbatim_snippet";
  const predicate = !["equals", "allowed", "required"].includes(atom.predicate) && [" ", el("bdi.predicate", atom.predicate)];
  const facts = [
    !isQuote && atom.modality !== "is" && atom.modality,
    atom.scope !== "conversation" && `scope ${atom.scope}`,
    `criticality ${atom.criticality}`,
    `confidence ${atom.confidence.toFixed(2)}`,
    `risk ${atom.risk.toFixed(2)}`,
  ];
  return el(
    "div.atom",
    el(
      "div",
      el(`span.tag.type.${atom.type}`, isQuote ? "quote" : words(atom.type)),
      atom.safety && atom.type !== "safety_boundary" && el("span.tag.type.safety_boundary", "safety"),
      atom.is_quote && atom.value === source?.text
        ? el("span.muted", "word for word")
        : el("code", el("bdi", atom.subject), predicate, " = ", earlier && [el("del", earlier.value), " "], el("bdi.value", atom.value)),
      el("div.facts", facts.filter(Boolean).join(" · ")),
    ),
    source
      ? el("blockquote", el(`span.speaker.${source.role}`, source.label), el("bdi", source.before, el(`mark.${mark}`, source.text), source.after))
      : el("span.muted", "No source span"),
  );
}

function atomTable(title, atoms, mark) {
  const sorted = atoms.toSorted((a, b) => TYPES.indexOf(a.type) - TYPES.indexOf(b.type));
  const text = (atom) => `${words(atom.type)} ${atom.subject} ${atom.predicate} ${atom.value} ${atom.source?.text ?? ""}`;
  const { input, results } = searchable(sorted, text, (atom) => atomRow(atom, mark));
  return [el("div.heading", el("h3", title), input), results];
}

function messageRow(message, loadMessage) {
  const text = el("pre.text");
  const row = el(
    "details.message",
    el(
      "summary",
      el(`span.speaker.${message.role}`, `${message.role[0]}${message.number}`),
      el("bdi.preview", message.preview || (message.role === "system" ? "(its text is not kept here)" : "(no text)")),
      el("span.muted", message.role === "system" ? "outside the budget" : number(message.tokens)),
    ),
    text,
  );
  row.ontoggle = async () => {
    if (!row.open || text.firstChild) return;
    try {
      const { pieces } = await loadMessage(message.number);
      fill(text, pieces.map((piece) => (piece.mark ? el(`mark.${piece.mark}`, piece.text) : piece.text)));
    } catch (error) {
      fill(text, el("span.bad", error.message));
    }
  };
  return row;
}

/** Colours a packet's section names and quotes. Every character is kept. */
function packetText(text) {
  const pieces = text.split(/("(?:[^"\\\n]|\\.)*"|^[A-Z_]+(?==)|^@\S+$|^<\/?context-[a-z]+>$)/m);
  const kind = (piece) => ({ '"': "quoted", "<": "frame", "@": "frame" })[piece[0]] ?? "section";
  return el("pre.packet", pieces.map((piece, index) => (index % 2 ? el(`span.${kind(piece)}`, piece) : piece)));
}

function seenTab({ request, packet, recall, messages, budget_needed }, loadMessage) {
  if (request.outcome === "refused") return el("p.blank", "The request was refused, so the model saw nothing.");
  if (!messages.length) return el("p.blank", "The request was forwarded as it came, and its messages were not kept here.");
  const rows = (some) => paged(some, (message) => messageRow(message, loadMessage));
  if (!packet) return [el("h3", budget_needed ? "Every message, though the policy would refuse them" : "Every message, unchanged"), rows(messages)];
  const kept = messages.filter((message) => !message.replaced);
  return el(
    "div.columns",
    el("section", el("h3", `The packet, in place of ${count(messages.length - kept.length, "message")}`), packetText(packet.text)),
    el(
      "section",
      el("h3", `${count(kept.length, "message")}, word for word`),
      rows(kept),
      recall && [el("h3", "Recalled for the newest question"), packetText(recall)],
    ),
  );
}

function droppedTab({ dropped, omitted, messages }, loadMessage) {
  const replaced = messages.filter((message) => message.replaced);
  return [
    dropped.length
      ? atomTable(`${count(dropped.length, "must-keep commitment")} did not fit`, dropped, "dropped")
      : el("p.callout.good", "No must-keep commitment was dropped."),
    omitted > 0 && el("p.callout.warn", `${count(omitted, "lesser sentence")} with a negation, number or identifier did not fit.`),
    replaced.length > 0 && [
      el("h3", `${count(replaced.length, "message")} replaced by the packet`),
      el("p.muted", "Open one to see it whole: ", el("mark.kept", "kept in the packet"), ", ", el("mark.dropped", "must-keep, but dropped"), ". No commitment comes from the unmarked text."),
      paged(replaced, (message) => messageRow(message, loadMessage)),
    ],
  ];
}

function changesTab({ changes, packet }) {
  if (!changes) {
    return el("p.blank", packet ? "This is the conversation's first checkpoint in this history." : "This request has no packet.");
  }
  const group = (title, rows, draw) => rows.length > 0 && [el("h3", `${title} (${number(rows.length)})`), paged(rows, draw)];
  const groups = [
    group("Changed", changes.changed, ({ before, after }) => atomRow(after, "kept", before)),
    group("Added", changes.added, (atom) => atomRow(atom)),
    group("No longer in the packet", changes.removed, (atom) => atomRow(atom, "removed")),
  ];
  return groups.some(Boolean) ? groups : el("p.blank", "The last checkpoint held the same commitments.");
}

function verdict({ request, packet, budget_needed }) {
  const change = [el("b", number(request.tokens_in)), " tokens → ", el("b", number(request.tokens_out))];
  const gain = el("span.gain", ratio(request.tokens_in, request.tokens_out));
  if (budget_needed) {
    return `${request.outcome === "shadow" ? "Would be refused" : "Refused"}: a budget of ${number(budget_needed)} would do`;
  }
  if (request.outcome === "compressed") return [change, gain];
  if (request.outcome === "shadow" && packet) return ["Would have been ", change, gain];
  return `Forwarded unchanged${request.reason ? `: ${words(request.reason)}` : ""}`;
}

function sizeBars({ request, packet, recall, messages }) {
  const replaced = messages.reduce((sum, message) => sum + (message.replaced ? message.tokens : 0), 0);
  const recent = request.tokens_in - replaced;
  const piece = ([kind, name, tokens], isLabelled) => {
    const node = el(`span.${kind}`, isLabelled && tokens > 0.1 * request.tokens_in && `${number(tokens)} ${name}`);
    node.title = `${name}: ${count(tokens, "token")}`;
    node.style.width = `${(100 * tokens) / request.tokens_in}%`;
    return node;
  };
  const received = [["received", "replaced", replaced], ["forwarded", "recent", recent]];
  const forwarded = [
    ["packed", "packet", packet.tokens],
    ["forwarded", "recent", recent],
    recall && ["packed", "recall", request.tokens_out - packet.tokens - recent],
  ].filter(Boolean);
  // Short bars have no room for labels, but leave room beside them.
  const isShort = request.tokens_out < request.tokens_in / 2;
  const sum = forwarded.map(([, name, tokens]) => `${number(tokens)} ${name}`).join(" + ");
  return el(
    "div.sizes",
    el("span.muted", "Received"),
    el("div", received.map((part) => piece(part, true))),
    el("span.muted", request.outcome === "shadow" ? "Would send" : "Forwarded"),
    el("div", forwarded.map((part) => piece(part, !isShort)), isShort && el("span.muted", sum)),
  );
}

export function drawDetail(node, detail, loadMessage) {
  const { request, atoms, dropped, changes } = detail;
  const changed = changes && changes.added.length + changes.changed.length + changes.removed.length;
  const commitments = () =>
    atoms.length ? atomTable("Each commitment, beside the words it came from", atoms, "kept") : el("p.blank", "This request has no commitments in a packet.");
  const tabs = {
    seen: [request.outcome === "shadow" ? "What the model would see" : "What the model saw", null, seenTab],
    atoms: ["Commitments", atoms.length, commitments],
    dropped: ["Dropped", dropped.length, droppedTab],
    changes: ["Since the last checkpoint", changed, changesTab],
  };
  const panel = el("div.panel");
  const buttons = Object.entries(tabs).map(([name, [title, badge]]) => {
    const isBad = name === "dropped" && badge > 0;
    const choice = button("button.tab", () => open(name), title, badge !== null && el(`span.tag.${isBad ? "bad" : ""}`, number(badge)));
    return Object.assign(choice, { role: "tab", name });
  });
  const open = (name) => {
    tab = name;
    for (const choice of buttons) choice.ariaSelected = String(choice.name === name);
    fill(panel, tabs[name][2](detail, loadMessage));
    panel.scrollTop = 0;
  };
  const about = [`#${request.id}`, clock(request.time), `route ${request.route}`, request.model, request.budget && `budget ${number(request.budget)}`];
  fill(
    node,
    el("header", el("h2", verdict(detail)), el("bdi.muted", about.filter(Boolean).join(" · "))),
    detail.packet && sizeBars(detail),
    request.outcome === "shadow" && el("p.callout", "Shadow mode: the model got the original. This is what compression would have done."),
    request.fallbacks.map(({ kind, reason }) => el("p.callout.warn", el("b", words(kind)), ` ${FALLBACKS[kind] ?? ""} Reason: ${words(reason)}.`)),
    detail.too_large
      ? el("p.blank", "This request is larger than the whole history, so only its figures were kept. Raise --inspector-mb to see it.")
      : [Object.assign(el("div.tabs", buttons), { role: "tablist" }), Object.assign(panel, { role: "tabpanel" })],
  );
  open(tab);
}
