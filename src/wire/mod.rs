//! Splits each API's body into turns, and splices a rewrite back.
