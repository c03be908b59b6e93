//! The providers' request formats: splits a body into turns and splices a rewrite back.
//!
//! Invariant: a splice copies every byte that it has no reason to change, and if the provider would
//! accept the original body, it accepts the spliced one. A body for which that cannot be promised
//! is [`Opaque`]. `docs/providers.md` lists the rules; `tests/providers` enforces them.

mod added;
mod api;
mod attachment;
mod bedrock;
mod chat;
mod converse;
mod error;
mod frame;
mod gemini;
mod item;
mod json;
mod layout;
mod link;
mod markers;
mod messages;
mod model;
mod ollama;
mod opaque;
mod overflow;
mod pairing;
mod positions;
mod responses;
mod route;
mod splice;
mod split;
#[cfg(test)]
mod tests;
mod thinking;
mod tools;
mod usage;
mod vertex;

pub use api::Api;
pub use bedrock::is_signed;
pub use layout::model_of;
pub use model::widest_margin;
pub use opaque::Opaque;
pub use overflow::{Opening, TooLong};
pub use route::model_in_path;
pub use splice::Spliced;
pub use split::{Split, SplitOptions, split, split_for};
pub use thinking::{Thinking, may_bind_thinking};
pub use usage::{Usage, UsageReader};
