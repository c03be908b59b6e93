//! What the proxy remembers between requests, and the one call that uses it.

pub mod history;
