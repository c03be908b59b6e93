//! The Budgeted Commitment Codec.
//!
//! Invariant: values in, values out. Nothing here performs I/O, reads a clock or lets a hash
//! map's order reach its result, so equal histories give equal packets.

pub mod atom;
pub mod ccl;
pub mod cues;
pub mod encode;
pub mod extract;
pub mod format;
pub mod ledger;
pub mod lexicon;
pub mod normalize;
pub mod records;
pub mod score;
pub mod segment;
pub mod tokens;
pub mod turn;
pub mod verify;
pub mod weights;
