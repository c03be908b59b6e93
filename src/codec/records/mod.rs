//! Reads tool calls and results as records.
