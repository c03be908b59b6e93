//! The real binary between a client and a loopback upstream.

#[path = "../support/mod.rs"]
mod support;
