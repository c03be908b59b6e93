//! Reads structured results into records: tables of typed cells that keep their place in the source.
//!
//! It knows nothing of which cells are worth keeping.

pub mod field;
mod record;
pub mod sheet;
pub mod terms;
mod tuning;

pub(super) use record::{AnsweredUse, ToolUse};
pub use record::{RecordKind, ToolRecord};
