//! The real binary between a client and a loopback upstream.

#[path = "../support/mod.rs"]
mod support;

mod access;
mod compression;
mod egress;
mod fixtures;
mod lifecycle;
mod limits;
mod openai_client;
mod overflow;
mod pins;
mod recall;
mod relay;
mod run;
mod soak;
mod storm;
mod telemetry;
