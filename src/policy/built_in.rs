//! The policies in `policies/`, embedded so that the binary needs no file.

/// Each policy's name and text. Every other policy inherits from the first.
pub const BUILT_IN: [(&str, &str); 6] = [
    ("default", include_str!("../../policies/default.toml")),
    ("coding-agent", include_str!("../../policies/coding-agent.toml")),
    ("support", include_str!("../../policies/support.toml")),
    ("small-local-model", include_str!("../../policies/small-local-model.toml")),
    ("high-stakes", include_str!("../../policies/high-stakes.toml")),
    ("shadow", include_str!("../../policies/shadow.toml")),
];

pub fn built_in_text(name: &str) -> Option<&'static str> {
    BUILT_IN.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub(super) fn built_in_names() -> [&'static str; BUILT_IN.len()] {
    BUILT_IN.map(|(name, _)| name)
}
