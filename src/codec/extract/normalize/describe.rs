//! Writes a reading as the examples in lexicon files do.

use serde_json::Value;

use crate::codec::notation::atom::{Atom, CONVERSATION_SCOPE};

/// A reading on one line, as examples in lexicon files give it.
pub fn describe(atoms: &[Atom]) -> String {
    let word = |name: serde_json::Result<Value>| name.map(|it| plain(&it)).unwrap_or_default();
    let one = |atom: &Atom| {
        let (kind, value) = (word(serde_json::to_value(atom.kind)), plain(&atom.value));
        let mut line = format!("{kind} {} {}={value}", atom.subject, atom.predicate);
        if atom.modality != atom.kind.default_modality() {
            line += &format!(" ({})", word(serde_json::to_value(atom.modality)));
        }
        if atom.scope != CONVERSATION_SCOPE {
            line += &format!(" @{}", atom.scope);
        }
        line
    };
    atoms.iter().map(one).collect::<Vec<_>>().join("; ")
}

pub fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(plain).collect::<Vec<_>>().join(","))
        }
        other => other.to_string(),
    }
}
