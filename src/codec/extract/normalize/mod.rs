//! Turns one sentence into canonical atoms: steps 1 to 6 of the paper's normalization.
//!
//! Invariant: a reading carries all of its sentence's meaning, or there is none and the caller
//! keeps the speaker's words. Sentences are read by form, from the frames in `lexicons/frames/`;
//! the domain lexicons only rename what was found. It knows nothing of turns or of what came before.

mod canonical;
pub mod check;
mod class;
mod clauses;
mod compile;
pub mod derive;
mod describe;
mod index;
mod language;
mod lexeme;
mod meaning;
mod pattern;
mod phrase;
mod read;
mod residue;
mod tuning;
mod value;
mod vocabulary;

pub use canonical::canonicalize;
pub use clauses::Reading;
pub use describe::describe;
pub use language::FRAME_FILES;
pub use read::read;

#[cfg(test)]
mod gold;
#[cfg(test)]
mod tests;
