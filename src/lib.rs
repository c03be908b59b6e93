//! Compresses long LLM conversations into verified packets of commitments.

mod cli;
mod codec;
mod conversation;
mod eval;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod inspector;
mod llm;
mod policy;
mod proxy;
mod state;
mod telemetry;
mod text_file;
mod wire;

#[doc(hidden)]
pub use cli::main as cli_main;
