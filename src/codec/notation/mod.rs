//! Atoms, their scores, and the formats that write them.
//!
//! It knows nothing of where an atom came from, or whether it is worth keeping.

pub mod atom;
pub mod ccl;
pub mod format;
pub mod role;
pub mod score;
pub mod weights;
