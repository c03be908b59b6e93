//! Structured prose: a heading for each type and a clause for each atom, regular enough to parse.

use serde_json::Value;

use super::cursor::{Cursor, Parsed};
use super::error::Problem;
use super::parse::modality;
use super::text::{self, Dialect, separated};
use crate::codec::notation::atom::{
    Atom, AtomType, CONVERSATION_SCOPE, Modality, default_predicate,
};

/// How the first line starts; the version follows.
pub const HEADER: &str = "Commitments v";

fn heading(kind: AtomType) -> &'static str {
    match kind {
        AtomType::Goal => "Goals",
        AtomType::Constraint => "Constraints",
        AtomType::Entity => "Facts",
        AtomType::Decision => "Decisions",
        AtomType::Procedure => "Procedures",
        AtomType::Preference => "Preferences",
        AtomType::State => "State",
        AtomType::OutputContract => "Output",
        AtomType::OpenQuestion => "Open questions",
        AtomType::SafetyBoundary => "Safety boundaries",
        AtomType::VerbatimSnippet => "Quotes",
    }
}

pub fn write(atoms: &[Atom]) -> String {
    let mut out = format!("{HEADER}1");
    let share_line =
        |a: &Atom, b: &Atom| (a.kind, a.modality, &a.scope) == (b.kind, b.modality, &b.scope);
    for line in atoms.chunk_by(share_line) {
        let first = &line[0];
        out.push('\n');
        out.push_str(heading(first.kind));
        if first.modality != first.kind.default_modality() {
            out.push_str(&format!(" ({})", first.modality.name()));
        }
        if first.scope != CONVERSATION_SCOPE {
            out.push_str(" for ");
            text::name(&mut out, &first.scope);
        }
        out.push_str(": ");
        separated(&mut out, line, "; ", write_clause);
    }
    out
}

fn write_clause(out: &mut String, atom: &Atom) {
    text::name(out, &atom.subject);
    if atom.predicate != default_predicate(&atom.value) {
        out.push_str(" has ");
        text::name(out, &atom.predicate);
        out.push(' ');
        return text::value(out, &atom.value, Dialect::Ccl);
    }
    out.push_str(" is ");
    match (&atom.value, atom.modality) {
        (Value::Bool(true), Modality::Must) => out.push_str("required"),
        (Value::Bool(false), Modality::Must) => out.push_str("ruled out"),
        (Value::String(word), _) if word == "required" => text::quoted(out, word, Dialect::Ccl),
        (value, _) => text::value(out, value, Dialect::Ccl),
    }
}

pub fn read(mut cursor: Cursor) -> Parsed<Vec<Atom>> {
    let start = cursor.offset;
    if !cursor.eat(HEADER) || cursor.take_while(|c| !c.is_whitespace()) != "1" {
        return Err(cursor.error_at(start, Problem::UnknownVersion));
    }
    let mut atoms = Vec::new();
    loop {
        cursor.skip_white_space();
        if cursor.peek().is_none() {
            return Ok(atoms);
        }
        read_line(&mut cursor, &mut atoms)?;
    }
}

fn read_line(cursor: &mut Cursor, atoms: &mut Vec<Atom>) -> Parsed<()> {
    let Some(kind) = AtomType::ALL.into_iter().find(|&kind| cursor.eat(heading(kind))) else {
        return Err(cursor
            .expected("a heading", "start the line with one such as `Constraints:` or `Facts:`"));
    };
    let mut line_modality = kind.default_modality();
    if cursor.eat(" (") {
        line_modality = modality(cursor)?;
        if !cursor.eat(")") {
            return Err(cursor.expected("`)`", "add `)` after the modality"));
        }
    }
    let scope = if cursor.eat(" for ") { cursor.name()? } else { CONVERSATION_SCOPE.to_owned() };
    if !cursor.eat(":") {
        return Err(
            cursor.expected("`:` after the heading", "write `Constraints: libs is ruled out`")
        );
    }
    loop {
        cursor.skip_spaces();
        atoms.push(Atom {
            modality: line_modality,
            scope: scope.clone(),
            ..read_clause(cursor, kind)?
        });
        cursor.skip_spaces();
        if matches!(cursor.peek(), None | Some('\n')) {
            return Ok(());
        } else if !cursor.eat(";") {
            return Err(
                cursor.expected("`;`", "separate clauses with `;`; quote text that holds spaces")
            );
        }
    }
}

fn read_clause(cursor: &mut Cursor, kind: AtomType) -> Parsed<Atom> {
    let subject = cursor.name()?;
    if cursor.eat(" has ") {
        let predicate = cursor.name()?;
        cursor.skip_spaces();
        return Ok(Atom { predicate, ..Atom::new(kind, subject, cursor.node(0)?.into_value()) });
    }
    if !cursor.eat(" is ") {
        return Err(cursor.expected(
            "`is` or `has`",
            "write `subject is value` or `subject has predicate value`",
        ));
    }
    let value = if cursor.eat("ruled out") {
        Value::Bool(false)
    } else if cursor.clone().word(&[]) == "required" {
        Value::Bool(cursor.eat("required"))
    } else {
        cursor.node(0)?.into_value()
    };
    Ok(Atom::new(kind, subject, value))
}
