//! Turns a commitment sentence into canonical atoms.
