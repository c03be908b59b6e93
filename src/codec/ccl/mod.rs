//! The notations: renderers and parsers.
