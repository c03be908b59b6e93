//! An atom beside the words that it came from.

use serde_json::{Value, json};

use super::{around, by_its_ends};
use crate::codec::notation::atom::Atom;
use crate::inspector::fates::{self, Overall};
use crate::inspector::reading::{Reading, is_quote};

pub(super) fn beside_source(reading: &Reading, atom: &Atom) -> Value {
    let source = atom.evidence.as_ref().map(|evidence| {
        // An earlier checkpoint's atom may point into a message that has since been edited.
        let text_at = |at: usize| Some(reading.turns().get(at)?.text.as_str());
        let at = evidence.turn.checked_sub(1).filter(|&at| {
            text_at(at).and_then(|text| text.get(evidence.span.clone())) == Some(&evidence.text)
        });
        let context = at.and_then(text_at).map(|text| around(text, &evidence.span));
        let (before, after) = context.unwrap_or_default();
        let pieces = at.map(|at| fates::within(&reading.account().pieces(at), &evidence.span));
        json!({
            "label": evidence.label(),
            "role": evidence.role,
            "message": evidence.turn,
            "before": before,
            "text": by_its_ends(&evidence.text),
            "after": after,
            "overall": pieces.map(|pieces| Overall::of(&pieces)),
        })
    });
    json!({
        "type": atom.kind,
        "subject": atom.subject,
        "predicate": atom.predicate,
        // As text, because a browser would round a long number.
        "value": atom.value.as_str().map_or_else(|| atom.value.to_string(), str::to_owned),
        "modality": atom.modality,
        "scope": atom.scope,
        "confidence": atom.confidence,
        "criticality": atom.criticality,
        "risk": atom.risk,
        "safety": atom.safety,
        "is_quote": is_quote(atom),
        "source": source,
    })
}
