//! Domain vocabularies.
