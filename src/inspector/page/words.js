// What the page says about figures, fates and reasons, in a user's words.

/** @param {number} value */
export const number = (value) => value.toLocaleString("en-US");

/** @param {number} value */
export const compact = (value) => value.toLocaleString("en-US", { notation: "compact", maximumFractionDigits: 1 });

/** @type {(value: number, noun: string) => string} */
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** @param {string} name */
export const spaced = (name) => name.replaceAll("_", " ");

/** @param {number} value */
export function dollars(value) {
  if (value > 0 && value < 0.0001) return "under $0.0001";
  const digits = value > 0 && value < 0.1 ? 4 : 2;
  return value.toLocaleString("en-US", { style: "currency", currency: "USD", minimumFractionDigits: digits });
}

/** @param {number} seconds since the Unix epoch */
export function clock(seconds) {
  const time = new Date(seconds * 1000);
  const isToday = time.toDateString() === new Date().toDateString();
  return time.toLocaleString("en-GB", { dateStyle: isToday ? undefined : "medium", timeStyle: "medium" });
}

/** @param {Conversation} conversation */
export function titleOf({ title, latest }) {
  if (title) return title;
  return latest.too_large ? "Too large for the history" : "Requests with no words to show";
}

/**
 * A checkpoint costs more than it saves at first, so the sum can be a loss. Null if the price is not known.
 * @param {Conversation} conversation
 */
export function saving({ tally, latest }) {
  if (!tally.direct) return null;
  const saved = tally.direct - tally.codec;
  const [gain, loss] = latest.outcome === "shadow" ? ["Would save", "Would cost extra"] : ["Saved", "Cost extra"];
  return { label: saved < 0 ? loss : gain, amount: dollars(Math.abs(saved)), tone: saved > 0 ? "good" : "" };
}

/** @type {Record<Fate, { name: string, meaning: string }>} */
export const FATES = {
  whole: { name: "Whole", meaning: "word for word" },
  shortened: { name: "Shortened", meaning: "in part, or as one line" },
  recalled: { name: "Recalled", meaning: "brought back for a question" },
  left_out: { name: "Left out", meaning: "not sent at all" },
};

/** Why text reached the model or did not. Each completes "This text…". @type {Record<string, string>} */
const REASONS = {
  unchanged: "went unchanged, like the whole request",
  system: "is a system message, which is never changed",
  recent: "is recent, so it went unchanged",
  opener: "began the work that is still going on, so it went unchanged",
  pinned: "is pinned by the policy",
  safety: "was kept as a safety rule",
  commitments: "was kept as a rule, decision or correction",
  task: "was kept as the task or its instructions",
  people: "was kept as a person's own words",
  notes: "was kept as the assistant's findings or latest work",
  steps: "was kept as the outcome of a call",
  working_set: "was kept as text that is being worked on",
  index: "was kept as a reminder of this exchange",
  repeated: "reached the model from another turn that has the same words",
  listed: "was kept as single names and values",
  recalled: "was brought back because a later message asked about it",
  abridged: "was replaced by a short line",
  dropped: "had to be kept, but did not fit in the budget",
  superseded: "was left out because a later turn seems to be a newer version of it",
  no_room: "was left out because other text needed the room more",
  attachment: "is an attachment, which only recent turns keep",
  cleared: "had already been cleared by the client",
  boilerplate: "is the client's own wrapping, which is not kept",
  refused: "was not sent, because the request is refused",
};

/** @param {string} reason */
export const because = (reason) => REASONS[reason] ?? "was quoted in the packet";

/** @param {Overall} overall */
export function why({ reasons: [first = "", second], share }) {
  if (!second) return `It ${because(first)}.`;
  const percent = Math.min(99, Math.max(1, Math.round(100 * share)));
  return `${percent}% ${because(first)}. The rest ${because(second)}.`;
}

/** @type {Record<string, string>} */
const UNCHANGED = {
  within_budget: "it fits in the budget",
  bypass: "the client asked for no compression",
  no_gain: "a packet would be no shorter",
  overflow: "what must be kept does not fit in the budget",
  summary_request: "the client is asking for a summary of all of it",
  server_state: "the provider holds the conversation",
  fault: "the codec failed",
};

/** @param {string} reason */
export const whyUnchanged = (reason) => UNCHANGED[reason] ?? `it could not be compressed (${spaced(reason)})`;

/** @type {Record<string, string>} */
export const FALLBACKS = {
  larger_budget: "The budget was raised to fit what must be kept.",
  json: "The packet was written as JSON, because its usual form failed a check.",
  no_compression: "The original was forwarded.",
  trimmed: "Rules or decisions that should be kept were left out to hold the budget.",
  over_budget: "The turns that may not be cut are larger than the budget.",
  rescue: "The codec failed on a history too long to forward, so a simpler packet went instead.",
  resent: "The provider refused the request before this one as too long, so this shorter one went in its place.",
};

/**
 * What went wrong with a request, in a few words and in a sentence. Null if nothing did.
 * @param {Summary} request
 */
export function trouble({ delivery, status, error, budget_needed, outcome }) {
  const cause = error ? ` (${error})` : "";
  /** @type {Record<string, [string, string]>} */
  const troubles = {
    unreachable: ["Upstream unreachable", `The provider could not be reached${cause}.`],
    failed: [`Failed: ${status}`, `The provider answered with error ${status}, so the model gave no reply.`],
    too_long: ["Too long", "The provider refused it as too long. A shorter request went in its place."],
    broke_off: ["Reply broke off", `The model got the request, but its reply broke off${cause}.`],
    client_left: ["Client left", "The client left before the provider answered."],
  };
  const found = troubles[delivery ?? ""];
  if (found) return { name: found[0], sentence: found[1] };
  if (!budget_needed) return null;
  const sentence = `What must be kept does not fit. A budget of ${count(budget_needed, "token")} would do.`;
  return { name: outcome === "shadow" ? "Would be refused" : "Refused", sentence };
}
