//! Compresses long LLM conversations into verified packets of commitments.
//!
//! Most users want the proxy, which is the `context-codec` binary. This library is its codec: a
//! [`Packet`] is made from a conversation or parsed from text, and can be written in any
//! [`Format`], diffed, merged and verified. Nothing here performs I/O. With
//! `default-features = false` it builds without the proxy, and so without tokio, hyper or redis.
//!
//! ```
//! use context_codec::Packet;
//!
//! let chat = "User: No external libraries. Use Postgres.\n\
//!             Assistant: Understood.\n\
//!             User: Switch from Postgres to SQLite.";
//! let packet = Packet::compress(chat, 500)?;
//!
//! let gold = Packet::parse("C={external_libraries:false} D={database:{selected:SQLite}}")?;
//! assert_eq!(packet.verify(&gold).car, 1.0);
//! # Ok::<(), context_codec::Error>(())
//! ```

// The library alone calls only part of the codec. The full build finds what nothing calls.
#![cfg_attr(not(feature = "proxy"), allow(dead_code, unused_imports))]

#[cfg(feature = "proxy")]
mod advisor;
#[cfg(feature = "proxy")]
mod cli;
mod codec;
#[cfg(feature = "proxy")]
mod engine;
#[cfg(feature = "proxy")]
mod eval;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod import;
#[cfg(feature = "proxy")]
mod inspector;
mod packet;
#[cfg(feature = "proxy")]
mod policy;
#[cfg(feature = "proxy")]
mod proxy;
#[cfg(feature = "proxy")]
mod replay;
#[cfg(feature = "proxy")]
mod store;
#[cfg(feature = "proxy")]
mod telemetry;
mod text_file;
mod wire;

#[cfg(feature = "proxy")]
#[doc(hidden)]
pub use cli::main as cli_main;
pub use codec::notation::format::Format;
pub use packet::{Error, Packet, Verification};
