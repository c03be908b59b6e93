//! Writes entries as CCL, in their order, sharing a line, a section or a subject where neighbours can.

use super::entry::{Entry, Head, Slot};
use super::min;
use super::parse::HEADER;
use super::text::{self, Dialect, separated};
use crate::codec::notation::atom::{AtomType, CONVERSATION_SCOPE};

pub fn listing(entries: &[Entry]) -> String {
    let is_min = entries.iter().any(|entry| entry.minified);
    let mut out = format!("{HEADER}{}", if is_min { "1m" } else { "1" });
    lines(&mut out, entries);
    out
}

/// The lines that follow a header, each after a line break.
pub fn lines(out: &mut String, entries: &[Entry]) {
    for scoped in entries.chunk_by(|a, b| a.head.scope == b.head.scope) {
        let scope = &*scoped[0].head.scope;
        out.push('\n');
        let is_global = scope == CONVERSATION_SCOPE;
        if !is_global {
            out.push('@');
            if scope.starts_with(&HEADER[1..]) {
                text::quoted(out, scope, Dialect::Ccl);
            } else {
                text::name(out, scope);
            }
            out.push(' ');
        }
        separated(out, scoped.chunk_by(share_section), if is_global { "\n" } else { " " }, section);
    }
}

fn share_section(a: &Entry, b: &Entry) -> bool {
    let fit = match (&a.slot, &b.slot) {
        (Slot::Whole, Slot::Whole) => a.head.kind() == Some(AtomType::Goal),
        (Slot::Whole | Slot::Empty, _) | (_, Slot::Whole | Slot::Empty) => false,
        _ => true,
    };
    fit && a.head == b.head && a.minified == b.minified
}

/// `KEY(predicate).modality`
pub fn head(out: &mut String, head: &Head) {
    out.push_str(&head.key);
    if let Some(predicate) = &head.predicate {
        out.push('(');
        text::name(out, predicate);
        out.push(')');
    }
    if let Some(modality) = head.modality {
        out.push('.');
        out.push_str(modality.name());
    }
}

fn section(out: &mut String, entries: &[Entry]) {
    let first = &entries[0];
    head(out, &first.head);
    out.push('=');
    if first.minified {
        separated(out, entries, ",", min::write_item);
    } else if first.slot == Slot::Whole {
        values(out, entries);
    } else {
        out.push('{');
        members(out, entries);
        out.push('}');
    }
}

/// One value, or a list of several.
fn values(out: &mut String, entries: &[Entry]) {
    let (open, close) = if entries.len() > 1 { ("[", "]") } else { ("", "") };
    out.push_str(open);
    separated(out, entries, ",", |out, entry| text::value(out, &entry.value, Dialect::Ccl));
    out.push_str(close);
}

/// What stands between a section's braces.
pub fn members(out: &mut String, entries: &[Entry]) {
    let is_set = entries.iter().all(|entry| matches!(&entry.slot, Slot::Flag(_)));
    let is_raw = entries[0].head.kind() == Some(AtomType::VerbatimSnippet);
    let share_subject = |a: &Entry, b: &Entry| match (&a.slot, &b.slot) {
        (Slot::Related(a, _), Slot::Related(b, _)) => a == b,
        (Slot::Named(a), Slot::Named(b)) => is_raw && a == b,
        _ => false,
    };
    separated(out, entries.chunk_by(share_subject), ",", |out, group| match &group[0].slot {
        Slot::Empty => {}
        Slot::Whole => values(out, group),
        Slot::Flag(name) if is_set => set_member(out, name),
        Slot::Flag(name) | Slot::Named(name) => {
            text::name(out, name);
            out.push(':');
            values(out, group);
        }
        Slot::Related(name, _) => {
            text::name(out, name);
            out.push_str(":{");
            separated(out, group, ",", |out, entry| {
                if let Slot::Related(_, predicate) = &entry.slot {
                    text::name(out, predicate);
                }
                out.push(':');
                text::value(out, &entry.value, Dialect::Ccl);
            });
            out.push('}');
        }
    });
}

/// Quoted where it would otherwise read as a number, a boolean or a pair.
fn set_member(out: &mut String, name: &str) {
    if name.contains(':') { text::name(out, name) } else { text::string(out, name, Dialect::Ccl) }
}
