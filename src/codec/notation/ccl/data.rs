//! Atoms as JSON and YAML. They are written here, for the escapes, and read by serde's parsers.

use serde_json::{Map, Value};

use super::content::{Annotated, Content};
use super::cursor::{Cursor, Parsed};
use super::error::{Problem, SyntaxError};
use super::text::{self, Dialect, separated};
use super::{MAX_DEPTH, record};
use crate::codec::notation::atom::{Atom, FORMAT_VERSION, same_commitment};

const OPTIONAL_FIELDS: [&str; 9] = [
    "predicate",
    "modality",
    "scope",
    "evidence",
    "confidence",
    "criticality",
    "risk",
    "safety",
    "weight",
];

pub type Fields = Map<String, Value>;

/// Reads the packet that the output of `compress --json` holds as a string.
type ReadPacket = fn(&str) -> Parsed<Content>;

/// The six fields that make a commitment.
pub fn commitment_fields(atom: &Atom) -> Fields {
    let fields = [
        ("type", atom.kind.name().into()),
        ("subject", atom.subject.as_str().into()),
        ("predicate", atom.predicate.as_str().into()),
        ("value", atom.value.clone()),
        ("modality", atom.modality.name().into()),
        ("scope", atom.scope.as_str().into()),
    ];
    fields.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

pub fn write_json(atoms: impl Iterator<Item = Fields>) -> String {
    let mut out = String::from("[");
    separated(&mut out, atoms, ",\n", |out, fields| {
        text::value(out, &fields.into(), Dialect::Json)
    });
    out + "]"
}

pub fn write_yaml(atoms: impl Iterator<Item = Fields>) -> String {
    let mut out = String::new();
    separated(&mut out, atoms, "\n", |out, fields| {
        out.push_str("- ");
        separated(out, fields, "\n  ", |out, (key, value)| {
            out.push_str(&key);
            out.push_str(": ");
            text::value(out, &value, Dialect::Yaml);
        });
    });
    if out.is_empty() { "[]".to_owned() } else { out }
}

pub fn read_json(cursor: Cursor, read_packet: ReadPacket) -> Parsed<Content> {
    let body = cursor.rest();
    refuse_deep_nesting(&cursor)?;
    let value = serde_json::from_str(body).map_err(|error| {
        let line_start: usize =
            body.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
        malformed(&cursor, line_start + error.column().saturating_sub(1), "JSON", &error)
    })?;
    content(value, &cursor, read_packet)
}

pub fn read_yaml(cursor: Cursor, read_packet: ReadPacket) -> Parsed<Content> {
    refuse_deep_nesting(&cursor)?;
    let value = serde_norway::from_str(cursor.rest()).map_err(|error| {
        malformed(&cursor, error.location().map_or(0, |location| location.index()), "YAML", &error)
    })?;
    content(value, &cursor, read_packet)
}

fn malformed(
    cursor: &Cursor,
    offset: usize,
    format: &'static str,
    error: &dyn std::error::Error,
) -> SyntaxError {
    let message = error.to_string();
    let detail = message.split(" at line ").next().unwrap_or_default().to_owned();
    cursor.error_at(cursor.offset + offset, Problem::Malformed { format, detail })
}

/// Holds both parsers to the stated depth. The YAML scanner is also quadratic in it.
fn refuse_deep_nesting(cursor: &Cursor) -> Parsed<()> {
    let (mut depth, mut in_string, mut escaped) = (0_usize, false, false);
    for (index, byte) in cursor.rest().bytes().enumerate() {
        match byte {
            _ if std::mem::take(&mut escaped) => {}
            b'\\' if in_string => escaped = true,
            b'"' => in_string = !in_string,
            b'\n' => in_string = false,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Err(cursor.error_at(cursor.offset + index, Problem::TooDeep));
        }
    }
    Ok(())
}

/// A list of atoms, one atom, `{"atoms": [...]}`, the output of `compress --json`, or a record.
fn content(value: Value, cursor: &Cursor, read_packet: ReadPacket) -> Parsed<Content> {
    let at_start = |problem| cursor.error_at(cursor.offset, problem);
    let mut fields = match value {
        Value::Array(items) => return atoms(items, cursor).map(Content::Atoms),
        Value::Object(fields) => fields,
        _ => return Err(at_start(Problem::NotAtoms { detail: "give a list of atoms".into() })),
    };
    if has_unknown_version(&fields) {
        return Err(at_start(Problem::UnknownVersion));
    }
    if fields.contains_key("type") || fields.contains_key("subject") {
        return atoms(vec![Value::Object(fields)], cursor).map(Content::Atoms);
    }
    let listed = match fields.shift_remove("atoms") {
        Some(Value::Array(items)) => Some(atoms(items, cursor)?),
        Some(_) => {
            return Err(at_start(Problem::NotAtoms { detail: "`atoms` must be a list".into() }));
        }
        None => None,
    };
    let packet = fields.get("packet").and_then(Value::as_str).filter(|packet| !packet.is_empty());
    match (packet, listed) {
        (Some(packet), listed) => {
            let written = read_packet(packet).map_err(|error| {
                at_start(Problem::NotAtoms {
                    detail: format!("its `packet` does not parse: {error}"),
                })
            })?;
            // The packet is what a model reads. The list only adds evidence, where the two agree.
            let decoded = written.clone().into_atoms();
            let agrees = |listed: &Vec<Annotated>| {
                listed.len() == decoded.len()
                    && listed.iter().zip(&decoded).all(|(a, b)| same_commitment(&a.atom, b))
            };
            Ok(listed.filter(agrees).map_or(written, Content::Atoms))
        }
        (None, Some(listed)) => Ok(Content::Atoms(listed)),
        (None, None) => record::entries(fields, &record::Sets::default())
            .map(Content::Sections)
            .map_err(at_start),
    }
}

fn has_unknown_version(fields: &Map<String, Value>) -> bool {
    fields.get("version").is_some_and(|version| *version != FORMAT_VERSION)
}

fn atoms(items: Vec<Value>, cursor: &Cursor) -> Parsed<Vec<Annotated>> {
    let read = |(index, item)| {
        atom(item).map_err(|detail| {
            let offset = cursor.offset + position_of_atom(cursor.rest(), index);
            cursor.error_at(offset, Problem::BadAtom { number: index + 1, detail })
        })
    };
    items.into_iter().enumerate().map(read).collect()
}

/// Where the atom at `index` starts in a plain list; the start of any other kind of file.
fn position_of_atom(body: &str, index: usize) -> usize {
    let json_item = || {
        let items: Vec<&serde_json::value::RawValue> = serde_json::from_str(body).ok()?;
        Some(items.get(index)?.get().as_ptr().addr() - body.as_ptr().addr())
    };
    let yaml_item = || {
        let skipped = index.checked_sub(usize::from(body.starts_with("- ")))?;
        body.match_indices("\n- ").nth(skipped).map(|(newline, _)| newline + 1)
    };
    json_item().or_else(yaml_item).unwrap_or(0)
}

fn atom(item: Value) -> Result<Annotated, String> {
    let Value::Object(fields) = &item else {
        return Err("an atom is an object with `type`, `subject` and `value`".into());
    };
    if has_unknown_version(fields) {
        return Err(format!("its version is unknown; this build reads version {FORMAT_VERSION}"));
    }
    // Other fields are the file's own, but a misspelt one must not give way to a default.
    for key in fields.keys().filter(|key| !OPTIONAL_FIELDS.contains(&key.as_str())) {
        let is_meant = |field: &&&str| {
            !fields.contains_key(**field)
                && strsim::damerau_levenshtein(&key.to_lowercase(), field) <= 1
        };
        if let Some(field) = OPTIONAL_FIELDS.iter().filter(|_| key.len() < 16).find(is_meant) {
            return Err(format!("rename `{key}` to `{field}`"));
        }
    }
    let scored =
        ["criticality", "confidence", "risk"].iter().any(|field| fields.contains_key(*field));
    let weight = match fields.get("weight") {
        Some(weight) => {
            Some(weight.as_f64().filter(|w| *w > 0.0).ok_or("`weight` must be a number above 0")?)
        }
        None => None,
    };
    let atom: Atom = serde_json::from_value(item).map_err(|error| error.to_string())?;
    if !(1..=5).contains(&atom.criticality) {
        return Err("`criticality` must be from 1 to 5".into());
    }
    if ![atom.confidence, atom.risk].iter().all(|share| (0.0..=1.0).contains(share)) {
        return Err("`confidence` and `risk` must be from 0 to 1".into());
    }
    Ok(Annotated { weight: weight.unwrap_or(f64::from(atom.criticality)), scored, atom })
}
