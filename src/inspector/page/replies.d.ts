// The JSON that `../view/` writes.

type Fate = "whole" | "shortened" | "recalled" | "left_out";
type Role = "system" | "user" | "assistant" | "tool";

/** In every reply. `run` changes when the proxy restarts. */
interface Envelope {
  run: string;
  bytes: number;
  limit: number;
}

interface Conversation {
  id: number;
  title: string | null;
  /** `direct` and `codec` are US dollars, without the proxy and with it. */
  tally: { requests: number; failed: number; tokens_in: number; tokens_out: number; direct: number; codec: number };
  latest: Summary;
}

/** One request, by its figures. */
interface Summary {
  id: number;
  time: number;
  route: string;
  model: string;
  outcome: "compressed" | "passthrough" | "shadow" | "refused";
  reason: string | null;
  tokens_in: number;
  tokens_out: number;
  budget: number;
  budget_needed: number | null;
  checkpoint: boolean;
  dropped: number;
  fallbacks: { kind: string; reason: string }[];
  too_large: boolean;
  /** Null until the request ends. */
  delivery: "answered" | "refused" | "unreachable" | "failed" | "too_long" | "broke_off" | "client_left" | null;
  status: number | null;
  error: string | null;
}

interface Detail {
  request: Summary;
  packet: { text: string; tokens: number } | null;
  blocks: { message: number; text: string; tokens: number }[];
  atoms: Atom[];
  dropped: Atom[];
  omitted_by_speaker: { user: number; assistant: number; tool: number } | null;
  messages: Turn[];
}

interface Overall {
  fate: Fate;
  reasons: string[];
  share: number;
}

interface Place {
  number: number;
  role: Role;
  speaker: string;
  calls: Call[];
}

interface Turn extends Place, Overall {
  tokens: number;
  replaced: boolean;
  preview: string;
  stand_ins: string[];
}

interface Call {
  name: string;
  arguments: string;
  is_result: boolean;
  failed: boolean;
}

interface Piece {
  text: string;
  fate: Fate;
  reason: string;
}

interface Section {
  speaker: string;
  call: Call | null;
  pieces: Piece[];
  stand_ins: string[];
}

interface Atom {
  type: string;
  subject: string;
  predicate: string;
  value: string;
  modality: string;
  confidence: number;
  safety: boolean;
  is_quote: boolean;
  source: { label: string; role: Role; before: string; text: string; after: string; overall: Overall | null } | null;
}

interface Hit {
  place: Place;
  before: string;
  pieces: Piece[];
  after: string;
  stand_ins: string[];
  overall: Overall;
}

interface Findings {
  found: number;
  seen: number;
  hits: Hit[];
  /** The conversations that have the words, when this request does not. */
  elsewhere: number[];
}

interface Shift {
  place: Place;
  text: string;
  was: string;
  fate: Fate;
  reason: string;
}

interface Changes {
  since: number | null;
  changed: { before: Atom; after: Atom }[];
  removed: Shift[];
  added: Shift[];
}
