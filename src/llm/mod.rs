//! Requests that the proxy itself makes to models.

mod client;

pub use client::Client;
