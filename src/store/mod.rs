//! What is remembered between requests: in this process, and in Redis.
//!
//! Invariant: whatever is stored is reached only within its scope. It knows nothing of how a
//! request is planned.

pub mod accounts;
pub mod address;
pub mod advice;
pub mod cache;
pub mod metrics;
pub mod prefix_tree;
pub mod redis;
pub mod scope;
