//! The providers' request formats: splits a body into turns and splices a rewrite back.
//!
//! Invariant: a splice copies every byte that it has no reason to change, and if the provider would
//! accept the original body, it accepts the spliced one. A body for which that cannot be promised
//! is [`Opaque`]. `docs/providers.md` lists the rules; `tests/providers` enforces them.

mod api;
mod attachment;
mod chat;
mod item;
mod json;
mod layout;
mod link;
mod markers;
mod messages;
mod model;
mod responses;
mod splice;
mod split;
#[cfg(test)]
mod tests;
mod thinking;
mod tools;
mod usage;

pub use api::Api;
pub use layout::model_of;
pub use model::widest_margin;
pub use splice::Spliced;
pub use split::{Opaque, Split, SplitOptions, split};
pub use thinking::Thinking;
pub use usage::{Usage, UsageReader};
