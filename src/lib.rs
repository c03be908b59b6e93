//! Compresses long LLM conversations into verified packets of commitments.
//!
//! Most users want the proxy, which is the `context-codec` binary. This library is its codec: a
//! [`Packet`] is made from a conversation or parsed from text, and can be written in any
//! [`Format`], diffed, merged and verified. Nothing here performs I/O.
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

mod advisor;
mod cli;
mod codec;
mod engine;
mod eval;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod import;
mod inspector;
mod packet;
mod policy;
mod proxy;
mod store;
mod telemetry;
mod text_file;
mod wire;

#[doc(hidden)]
pub use cli::main as cli_main;
pub use codec::notation::format::Format;
pub use packet::{Error, Packet, Verification};
