//! The listener, the upstream client and the relay.
//!
//! Invariant: what is not compressed goes through byte for byte, a request is sent again only after
//! a refusal as too long, and a reply that broke never looks whole. Each connection stays on one
//! thread, which has upstream connections of its own, so an ordinary request never crosses threads.

mod access;
mod activity;
mod admin;
mod connection;
mod connector;
mod decode;
mod exchange;
mod headers;
mod memory;
mod options;
mod overflow;
mod peek;
mod prepare;
mod quota;
mod receive;
mod refusal;
mod relay;
mod release;
mod server;
mod shared;
mod size;
mod tap;
mod target;
mod tunnel;
mod upstream;
mod usage;

pub use admin::serve_inspector;
pub use options::{Options, parse_address};
pub use server::{Config, Server};

type BoxError = Box<dyn std::error::Error + Send + Sync>;
