//! The numbers that decide what is kept. A share is a fraction from 0 to 1.

// Checkpoints. Shares are of the budget.

/// What the packet and the recent turns take just after a checkpoint, unless the policy sets
/// `fill`. A chat takes less, because it needs room for recall, unless it is mostly code.
pub const LOOP_FILL: f64 = 0.45;
pub const CODE_CHAT_FILL: f64 = 0.5;
pub const CHAT_FILL: f64 = 0.35;
/// A chat that is mostly code takes its larger fill once it is this many budgets long, and can pay for it.
pub const BUDGETS_OF_A_LONG_CHAT: usize = 2;
/// A history is a tool loop if calls and results take more than this share of it.
pub const STEPS_OF_A_LOOP: f64 = 0.33;
/// Providers cache nothing shorter than this. A small budget, in a chat or a loop with records,
/// is filled up to it and halfway beyond, within the next limits.
pub const SHORTEST_CACHED: usize = 1024;
pub const SMALL_FILL: usize = 1600;
/// Such a packet is written often, so it pays only while the history is this many times larger.
pub const SHRINK_OF_A_LOOP: usize = 3;
pub const SHRINK_OF_A_CHAT: usize = 7;
pub const MOST_LOOP_FILL: f64 = 0.975;
pub const MOST_CHAT_FILL: f64 = 0.75;
/// The share of the fill that recent turns take.
pub const RECENT_SHARE: f64 = 0.15;
/// The default of `recent_turns`. A policy that asks for more gets up to half of the spare budget.
pub const RECENT_TURNS: usize = 3;
/// The most that `recent_turns` may take. What was just pasted into a chat is about to be used.
pub const ASKED_SHARE_IN_LOOPS: f64 = 0.2;
pub const ASKED_SHARE_IN_CHATS: f64 = 0.4;
/// The share of the fill that the packet keeps, however large the recent turns are.
pub const LEAST_PACKET_SHARE: f64 = 0.6;
/// The most that must-keep commitments may take before `overflow` applies; the recent turns need the rest.
pub const MOST_PACKET_SHARE: f64 = 0.8;
/// What quoting adds to the ledger's estimate of its commitments, for labels and gaps.
pub const QUOTING_MARGIN: f64 = 1.2;
/// The legend and the tags, in tokens.
pub const LEGEND_TOKENS: usize = 70;
pub const SMALLEST_FOR_A_FULL_LEGEND: usize = 700;
/// The messages that may carry the packet, and the blank lines around it.
pub const CARRIER_TOKENS: usize = 12;
/// Left free for recall blocks, but no more than this share of what the packet leaves.
pub const RECALL_SHARE: f64 = 0.22;
pub const RECALL_SHARE_OF_REST: f64 = 0.55;
/// An opening message larger than this leaves a tool loop no room, so it is not held to the budget.
pub const LARGEST_OPENER_SHARE: f64 = 0.75;
/// A newest turn that leaves the packet less than this is not held to the budget either.
pub const USELESS_PACKET_SHARE: f64 = 0.08;
/// A newest message this large may hold retrieved text that the next request will not repeat.
pub const PASSING_MESSAGE_SHARE: f64 = 0.1;
/// For such a message the cut moves to a mark, of which there are this many to a budget.
pub const MARKS_PER_BUDGET: usize = 4;
/// `Overflow::Grow` raises the budget in steps of this fraction.
pub const GROWTH_STEPS: usize = 4;

// Layers. Each share is of the room that the layers before have left.

pub const TASK_SHARE: f64 = 0.5;
pub const DETAILS_SHARE: f64 = 0.9;
pub const PASTES_SHARE: f64 = 0.3;
pub const PEOPLE_SHARE: f64 = 0.75;
/// When a chat's requests do not all fit, they are mostly answered, and the work matters more.
pub const OLD_REQUESTS_SHARE: f64 = 0.12;
/// Records take this share if every step has one, and less in proportion.
pub const RECORDS_SHARE: f64 = 0.6;
/// Before that, this share is held back for them from the people's words, up to this many tokens.
pub const HELD_SHARE: f64 = 0.8;
pub const MOST_HELD: usize = 1000;
pub const ATOMS_SHARE: f64 = 0.1;
pub const NOTES_SHARE: f64 = 0.37;
/// In a chat the assistant's replies are the work itself. The index takes what they leave.
pub const WORK_SHARE: f64 = 0.75;
pub const INDEX_SHARE: f64 = 0.6;
/// The lines of side effects, open failures and files come first, and the others after them.
pub const LASTING_STEPS_SHARE: f64 = 0.6;
/// What the lines of side effects may take from the records' share.
pub const ACTIONS_SHARE: f64 = 0.4;
pub const STEPS_SHARE: f64 = 0.15;
/// The names that steps turned up take what the working set leaves.
pub const WORKING_SET_SHARE: f64 = 0.93;

/// In bytes. A longer message is mostly a paste, and waits until the others have their room.
pub const LONG_MESSAGE: usize = 1500;
/// The opening of a piece that steps down to one line.
pub const LONGEST_INDEX_LINE: usize = 240;
/// An output this short from an edit that succeeded only says so.
pub const LONGEST_RECEIPT: usize = 300;
/// About what ordinary prose takes.
pub const BYTES_PER_TOKEN: usize = 4;
/// A remark on the way ages this many times faster than a report, or a piece that was revised.
pub const AGEING_OF_REMARKS: usize = 3;
/// The share of what is left that one of the assistant's notes may take, but at least this many tokens.
pub const SHARE_OF_ONE_NOTE: f64 = 0.3;
pub const SMALLEST_NOTE_ROOM: usize = 200;
/// The newest replies and steps that are considered, so that a checkpoint's work is bounded.
pub const MOST_PIECES: usize = 200;
pub const MOST_STEPS: usize = 2000;
/// A reply with this share of a later one's terms is an older version of it.
pub const VERSION_OVERLAP: f64 = 0.6;
/// How many later replies it is compared with, and the fewest terms that make a piece of work.
pub const VERSIONS_COMPARED: usize = 6;
pub const FEWEST_TERMS_OF_WORK: usize = 8;
/// Steps further back than this many packets give only their lines.
pub const REACH_OF_THE_WORKING_SET: usize = 12;
/// A step's text is worth half as much after this many later steps.
pub const HALF_LIFE_IN_STEPS: f64 = 10.0;
/// Outputs age this many times faster than what the agent wrote.
pub const AGEING_OF_OUTPUTS: usize = 3;
/// The worth of a step's text, beside 1 for an edit's new text.
pub const WORTH_OF_A_VIEW: f64 = 0.8;
pub const WORTH_OF_A_SCRIPT: f64 = 1.0;
pub const WORTH_OF_OTHER_OUTPUT: f64 = 0.3;
/// A file that is being edited, or that the newest turns name, is worth this many times more.
pub const WORTH_OF_A_FILE_IN_USE: f64 = 2.0;
/// The most that a run of lines gains from naming what the newest turns name.
pub const WORTH_OF_THE_FOCUS: f64 = 2.0;
/// How many turns before the cut still show what the work is about.
pub const REACH_OF_THE_FOCUS: usize = 12;
/// A long view is mostly not needed: each run is worth less once there are more than this many.
pub const RUNS_OF_A_SHORT_TEXT: f64 = 8.0;
/// The most names on one step's line. More would be a list that no one reads.
pub const MOST_NAMES_OF_A_STEP: usize = 24;
/// What a name gains from each further mention in one step, beside 1 for the first.
pub const WORTH_OF_ANOTHER_MENTION: f64 = 0.2;

// Quotes.

/// In tokens: a label with a gap's mark, and a remark with two fences.
pub const LABEL_TOKENS: usize = 5;
pub const FENCE_TOKENS: usize = 6;
/// In bytes. A gap this short costs more to mark than to fill.
pub const SHORTEST_GAP: usize = 14;
/// A shorter sentence, or run of lines, that comes twice is said again and not merely repeated.
pub const SHORTEST_REPEATED_PROSE: usize = 24;
pub const SHORTEST_REPEATED_CODE: usize = 160;
/// A shorter line, such as a closing brace, recurs by chance.
pub const SHORTEST_TELLING_LINE: usize = 12;
/// A sentence that hangs on more than this many is a stale link in a long chain.
pub const LARGEST_GROUP: usize = 24;
/// Of a longer message, a doubtful atom keeps only its own sentence.
pub const LONGEST_RAW_MESSAGE: usize = 600;
/// A draft whose real size is further than this from its estimate is made again.
pub const TOLERATED_ERROR: f64 = 0.04;
pub const MOST_REFITS: usize = 3;

// The rank of a sentence.

/// The rank that it loses each time its cost doubles past this many tokens.
pub const PENALTY_PER_DOUBLING: f64 = 0.3;
pub const TOKENS_WITHOUT_PENALTY: usize = 16;
/// Names and numbers add this much specificity at most, and an exacting form this much more.
pub const MOST_FROM_VALUES: f64 = 0.55;
pub const FROM_AN_EXACTING_FORM: f64 = 0.2;
/// What none to four new words add, so that news outranks a greeting with a name in it.
pub const FROM_NOVELTY: [f64; 5] = [0.0, 0.15, 0.3, 0.42, 0.5];
/// A reply this short is a move in a dialogue, not a piece of writing.
pub const BRIEF_REPLY_TOKENS: usize = 80;

// Recall blocks.

/// The share of a message's weight that the best passage must hold: any message, a short
/// question, and one that points back. A block is paid for in full, so most messages get none.
pub const LEAST_COVERAGE: f64 = 0.45;
pub const LEAST_COVERAGE_ASKING: f64 = 0.15;
pub const LEAST_COVERAGE_POINTING: f64 = 0.15;
pub const WORDS_OF_A_SHORT_QUESTION: usize = 30;
/// The best passage that is out of view must reach this share of the best that is in view.
pub const RIVALRY: f64 = 0.9;
pub const RIVALRY_POINTING: f64 = 0.7;
/// The share of the best score that further passages must reach.
pub const LEAST_SCORE: f64 = 0.55;
pub const LEAST_SCORE_POINTING: f64 = 0.55;
/// Weaker passages can still give single sentences, within this many tokens.
pub const LEAST_SCORE_OF_A_SENTENCE: f64 = 0.35;
pub const ROOM_FOR_SENTENCES: usize = 200;
/// A sentence or paragraph must hold this share of what the best one does.
pub const LEAST_SHARE_OF_A_PIECE: f64 = 0.55;
/// The share of the budget that one block may take, but at least this many tokens.
pub const BLOCK_SHARE: f64 = 0.1;
pub const BLOCK_SHARE_POINTING: f64 = 0.2;
pub const SMALLEST_BLOCK_ROOM: usize = 700;
/// This many tokens hold a few versions of a long piece, and more is seldom read.
pub const LARGEST_BLOCK_ROOM: usize = 2000;
pub const BLOCK_LEGEND_TOKENS: usize = 30;
pub const MOST_HITS: usize = 24;
/// Only the best passages are worth a part of themselves when they do not fit whole.
pub const HITS_THAT_STEP_DOWN: usize = 3;
/// The share of a block that the very best may take so.
pub const FIRST_STEP_DOWN_SHARE: f64 = 0.6;
/// How many of a long reply's recommendations come with the sentences that match.
pub const ADVICE_OF_A_REPLY: usize = 2;
/// A block is shortened to this share of its size before the earlier ones are dropped for it.
pub const SHORTER_BLOCK_SHARE: f64 = 0.7;
/// A message that points back and matches less than this is about the past in general. It gets
/// the best sentences that the packet had no room for.
pub const VAGUE_COVERAGE: f64 = 0.3;
pub const MOST_RUNNERS_UP: usize = 64;
pub const ROOM_FOR_RUNNERS_UP: usize = 400;
/// Reading this many new bytes takes about as long as handing the work to another thread.
pub const CHEAP_BYTES: usize = 16 * 1024;

/// That share of `whole`.
pub fn share(whole: usize, share: f64) -> usize {
    (whole as f64 * share) as usize
}
