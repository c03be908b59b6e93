//! The inspector's limits. Lengths are in bytes.

/// Requests that are kept, however small they are.
pub const MOST_CAPTURES: usize = 500;
/// For what is too small to count one by one: names, allocation headers, map slots.
pub const OVERHEAD: usize = 160;
/// The client chooses a model's name, so longer ones are cut.
pub const LONGEST_MODEL: usize = 100;

/// Enough of a conversation's opening words to tell it from the others.
pub const LONGEST_TITLE: usize = 160;
/// A client's reminders and instruction files can come before a person's first words.
pub const TURNS_SEARCHED_FOR_A_TITLE: usize = 12;
/// About one line of a wide window.
pub const PREVIEW: usize = 200;
/// What is shown on each side of a match or of a commitment's source.
pub const CONTEXT: usize = 90;
/// A source or a passage can be a whole tool result. Its turn shows all of it.
pub const LONGEST_PASSAGE: usize = 500;

/// A long sentence. More would only make the pattern slow to build.
pub const LONGEST_QUERY: usize = 400;
/// Matches that are shown. All are counted.
pub const MOST_HITS: usize = 100;
