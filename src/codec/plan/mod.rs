//! Decides what to forward for a history: where to cut, what replaces the cut turns, and what is
//! recalled. It is the only place that decides what is kept, and it knows no API.
//!
//! `checkpoints` places the cut. `build` has the `layers` fill a `draft` from the `sources`, which
//! `render` lays out and `envelope` writes and verifies. A `stretch` then adds each `block` of recall.
//! What the model asks for by itself gets an `answer`.

mod advice;
mod answer;
mod block;
mod build;
mod checkpoints;
mod conversation;
mod draft;
mod envelope;
mod item;
mod layers;
mod losses;
mod origin;
mod outcome;
mod outline;
mod rank;
mod records;
mod render;
mod repeats;
mod rescue;
mod settings;
mod sources;
mod spans;
mod stretch;
#[cfg(test)]
mod tests;
mod tuning;
mod typed;

pub use answer::{Answers, RECALL_TOOL};
pub use conversation::Conversation;
pub use outcome::{
    Action, Advice, Checkpoint, Excerpt, Fallback, FallbackKind, Layer, Omitted, Packet, Plan,
    RecallBlock, Rewrite, Treated,
};
pub use settings::{Limits, Overflow, Settings, ToolName};
