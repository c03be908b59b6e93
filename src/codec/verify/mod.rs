//! Compares decoded atoms with the expected ones.
