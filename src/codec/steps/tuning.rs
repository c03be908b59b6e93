//! The numbers that shape a step.

/// A title holds a usual command with its paths in about 40 tokens.
pub const TITLE_BYTES: usize = 160;
/// An outcome holds a test's name together with its error.
pub const OUTCOME_BYTES: usize = 200;
/// The least that a command in a long script keeps of the title: its program and first operand.
pub const SHORTEST_PIECE: usize = 24;
/// How many calls back a result's call is looked for, which keeps stray results cheap.
pub const CALLS_SEARCHED: usize = 1024;
/// Beyond this many simple commands a script is a program, and its purpose unknown.
pub const MOST_COMMANDS: usize = 200;
/// Bounds the files, edits or inner calls that are read from one call.
pub const MOST_ITEMS: usize = 200;
/// No file system takes a longer path.
pub const LONGEST_PATH: usize = 4096;
/// How much of each end of a log is searched for its verdict. Tools put it first or last.
pub const VERDICT_BYTES: usize = 16_000;
/// A client's own notice, such as a refusal, stands within this many bytes of a result's start.
pub const NOTICE_BYTES: usize = 400;
/// No client wraps an output in more lines or blocks than this.
pub const WRAPPER_LAYERS: usize = 16;
/// An error reply has a flag, a code, a message and perhaps a request's id.
pub const ERROR_FIELDS: usize = 4;

// These bound the work and the stack that one structured result takes.
pub const MOST_LINES: usize = 2000;
pub const MOST_TAGS: usize = 8000;
pub const MOST_NODES: usize = 20_000;
pub const MOST_CELLS_IN_ROW: usize = 64;
pub const MOST_KEYS: usize = 256;
pub const DEEPEST_NESTING: usize = 24;
/// JSON inside a string is read again, so it counts as several levels.
pub const NESTING_OF_STRING: usize = 8;
/// A longer heading or key, or one of more words, is a sentence.
pub const LONGEST_HEADING: usize = 32;
pub const LONGEST_KEY_LEAD: usize = 48;
pub const WORDS_OF_KEY: usize = 4;
/// A title or a count may stand before a table or a list of fields.
pub const LINES_OF_PREAMBLE: usize = 3;
