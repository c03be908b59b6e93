//! The Budgeted Commitment Codec.
//!
//! Invariant: values in, values out. Nothing here performs I/O, reads a clock or lets a hash
//! map's order reach its result, so equal histories give equal packets. It knows no API.
//!
//! Imports point down this list: `plan`, `recall`, `verify`, `ledger`, `extract` and `steps`,
//! `history`, `notation`, `text`.

pub mod extract;
pub mod history;
pub mod ledger;
pub mod notation;
pub mod plan;
pub mod recall;
pub mod steps;
pub mod text;
pub mod verify;
