//! Words, stems, sentences, Markdown blocks and tokens: one of each.
//!
//! It knows nothing of conversations: not who wrote a text, nor what it is worth.

pub mod blocks;
pub mod boundaries;
pub mod cues;
mod markdown;
pub mod names;
mod sentence;
pub mod tokens;
mod tuning;
pub mod words;

pub use sentence::Sentence;
