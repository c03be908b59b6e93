//! Records as the JSON that the page reads. Text is cut into pieces here, where offsets are bytes.

use std::ops::Range;
use std::sync::Arc;

use serde_json::{Value, json};

use super::changes;
use super::history::{Record, Usage};
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::notation::atom::Atom;

const VERSION: u32 = 1;
/// Bytes shown on each side of a source span, and of a message in a list.
const CONTEXT: usize = 90;
const PREVIEW: usize = 240;
/// A record's source can be a whole tool result. The message itself shows all of it.
const LONGEST_SOURCE: usize = 500;

pub(super) fn list(records: &[Arc<Record>], usage: Usage) -> Value {
    let requests: Vec<_> = records.iter().map(|record| summary(record)).collect();
    json!({ "version": VERSION, "bytes": usage.bytes, "limit": usage.limit, "requests": requests })
}

fn summary(record: &Record) -> Value {
    let fallbacks = record.fallbacks.iter();
    let fallbacks = fallbacks.map(|one| json!({ "kind": one.kind.name(), "reason": one.reason }));
    json!({
        "id": record.id,
        "time": record.time.as_secs_f64(),
        "route": record.route,
        "conversation": record.conversation.map(|id| format!("{id:016x}")),
        "model": record.model,
        "outcome": record.outcome,
        "reason": record.reason,
        "tokens_in": record.tokens_in,
        "tokens_out": record.tokens_out,
        "budget": record.budget,
        "checkpoint": record.new_checkpoint,
        "dropped": record.dropped,
        "fallbacks": fallbacks.collect::<Vec<_>>(),
    })
}

pub(super) fn detail(record: &Record) -> Value {
    let described = |atom: &Atom| atom_beside_source(atom, &record.turns);
    let packet = record.packet();
    let changes = packet.zip(record.previous.as_ref()).map(|(packet, previous)| {
        let changes = changes::between(&previous.atoms, &packet.atoms);
        let changed = changes.changed.into_iter();
        let changed =
            changed.map(|(old, new)| json!({ "before": described(old), "after": described(new) }));
        json!({
            "added": changes.added.into_iter().map(described).collect::<Vec<_>>(),
            "changed": changed.collect::<Vec<_>>(),
            "removed": changes.removed.into_iter().map(described).collect::<Vec<_>>(),
        })
    });
    let messages = record.turns.iter().enumerate().map(|(index, turn)| {
        json!({
            "number": index + 1,
            "role": turn.role,
            "tokens": turn.tokens,
            "replaced": is_replaced(record, index),
            "preview": turn.text[..turn.text.floor_char_boundary(PREVIEW)],
        })
    });
    json!({
        "version": VERSION,
        "request": summary(record),
        "too_large": record.too_large,
        "budget_needed": record.refusal.as_ref().map(|(_, needed)| needed),
        "packet": packet.map(|packet| json!({ "text": packet.text, "tokens": packet.tokens })),
        "recall": record.rewrite.as_ref().and_then(|rewrite| rewrite.recalled()),
        "atoms": kept_atoms(record).iter().map(described).collect::<Vec<_>>(),
        "dropped": record.dropped_atoms().iter().map(described).collect::<Vec<_>>(),
        "omitted": record.rewrite.as_ref().map_or(0, |rewrite| rewrite.omitted().user),
        "changes": changes,
        "messages": messages.collect::<Vec<_>>(),
    })
}

/// The whole text of message `number`, counted from 1, with what became of each piece.
pub(super) fn message(record: &Record, number: usize) -> Option<Value> {
    let index = number.checked_sub(1)?;
    let turn = record.turns.get(index)?;
    let mut marks = Vec::new();
    if is_replaced(record, index) || record.refusal.is_some() {
        let pins = turn.parts.iter().filter(|part| part.kind == PartKind::Pin);
        marks.extend(pins.map(|part| (part.span.clone(), "kept")));
        for (atoms, mark) in [(kept_atoms(record), "kept"), (record.dropped_atoms(), "dropped")] {
            let sources = atoms.iter().filter_map(|atom| atom.evidence.as_ref());
            let here = sources.filter(|source| source.turn == number);
            marks.extend(here.map(|source| (source.span.clone(), mark)));
        }
    }
    let pieces = pieces(&turn.text, marks).into_iter();
    let pieces: Vec<_> = pieces.map(|(text, mark)| json!({ "text": text, "mark": mark })).collect();
    Some(json!({ "version": VERSION, "pieces": pieces }))
}

fn kept_atoms(record: &Record) -> &[Atom] {
    record.packet().map_or(&[], |packet| &packet.atoms)
}

fn is_replaced(record: &Record, index: usize) -> bool {
    record.turns[index].role != Role::System
        && record
            .rewrite
            .as_ref()
            .is_some_and(|rewrite| index < rewrite.cut && rewrite.opener != Some(index))
}

/// All of `text`, in order. Where marks overlap, the one that starts first holds.
fn pieces<'a>(
    text: &'a str,
    mut marks: Vec<(Range<usize>, &'a str)>,
) -> Vec<(&'a str, Option<&'a str>)> {
    marks.sort_by_key(|(span, _)| span.start);
    let mut pieces = Vec::new();
    let mut done = 0;
    for (span, mark) in marks {
        let start = span.start.max(done);
        if let Some(marked) = text.get(start..span.end) {
            pieces.extend([(&text[done..start], None), (marked, Some(mark))]);
            done = span.end;
        }
    }
    pieces.push((&text[done..], None));
    pieces.retain(|(piece, _)| !piece.is_empty());
    pieces
}

fn atom_beside_source(atom: &Atom, turns: &[Arc<Turn>]) -> Value {
    let source = atom.evidence.as_ref().map(|evidence| {
        // An earlier checkpoint's atom may point into a message that has since been edited.
        let turn = evidence.turn.checked_sub(1).and_then(|index| turns.get(index));
        let turn = turn.filter(|turn| turn.text.get(evidence.span.clone()) == Some(&evidence.text));
        let (before, after) =
            turn.map(|turn| around(&turn.text, &evidence.span)).unwrap_or_default();
        json!({
            "label": evidence.label(),
            "role": evidence.role,
            "message": evidence.turn,
            "before": before,
            "text": by_its_ends(&evidence.text),
            "after": after,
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
        "is_quote": changes::is_quote(atom),
        "source": source,
    })
}

fn by_its_ends(text: &str) -> String {
    if text.len() <= LONGEST_SOURCE {
        return text.to_owned();
    }
    let head = &text[..text.floor_char_boundary(LONGEST_SOURCE / 2)];
    format!("{head} […] {}", &text[text.ceil_char_boundary(text.len() - LONGEST_SOURCE / 2)..])
}

fn around(text: &str, span: &Range<usize>) -> (String, String) {
    let start = text.ceil_char_boundary(span.start.saturating_sub(CONTEXT));
    let end = text.floor_char_boundary(span.end + CONTEXT);
    let ellipsis = |is_cut: bool| if is_cut { "…" } else { "" };
    (
        format!("{}{}", ellipsis(start > 0), &text[start..span.start]),
        format!("{}{}", &text[span.end..end], ellipsis(end < text.len())),
    )
}

#[cfg(test)]
mod tests {
    use super::{around, by_its_ends, pieces};

    #[test]
    fn overlapping_and_stray_marks_lose_no_text() {
        let marks = vec![
            (4..9, "dropped"),
            (0..6, "kept"),
            (1..2, "kept"),
            (11..12, "kept"),
            (40..50, "kept"),
        ];
        let expected = [("no caf", Some("kept")), ("é,", Some("dropped")), (" é ok", None)];
        assert_eq!(pieces("no café, é ok", marks), expected);
    }

    #[test]
    fn a_long_source_is_shown_by_its_ends() {
        assert_eq!(by_its_ends(&"語".repeat(900)), format!("{0} […] {0}", "語".repeat(83)));
    }

    #[test]
    fn context_ends_between_characters() {
        let text = format!("{}ab-cd{}", "語".repeat(50), "語".repeat(50));
        let expected = (format!("…{}ab", "語".repeat(29)), format!("cd{}…", "語".repeat(29)));
        assert_eq!(around(&text, &(152..153)), expected);
    }
}
