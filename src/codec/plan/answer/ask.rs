//! What a call asks for. Models spell arguments loosely, so all that is plain is accepted.

use serde_json::{Map, Value};

use super::tuning;
use crate::codec::history::turn::{Part, PartKind};

/// The end of the tool's name. A client may put its own prefix before it.
pub const RECALL_TOOL: &str = "context_recall";

const USAGE: &str = r#"Send {"query":"a few words"} to search the earlier turns, {"turn":"t7"} to read one, or both to search inside one."#;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ask {
    pub query: Option<String>,
    pub turn: Option<Label>,
    /// How much of what was found the earlier answers gave, in bytes.
    pub skip: usize,
}

/// A turn's number decides; its letter is only repeated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub index: usize,
    pub spelled: String,
}

pub fn is_recall(part: &Part) -> bool {
    matches!(&part.kind, PartKind::Call { name, .. } if name.ends_with(RECALL_TOOL))
}

/// The answer to a call that cannot be served, for the reason given.
pub fn refusal(reason: String) -> String {
    format!("{reason} {USAGE}")
}

impl Ask {
    /// The error says what is wrong.
    pub fn read(arguments: &str) -> Result<Self, String> {
        let fields: Map<String, Value> = match arguments.trim() {
            "" => Map::new(),
            json => {
                serde_json::from_str(json).map_err(|_| "The arguments are not a JSON object.")?
            }
        };
        // A strict schema makes the model send every field, with those it does not need left empty.
        let field = |key: &str| {
            let text = match fields.get(key)? {
                Value::Null => return None,
                Value::String(text) => text.trim().to_owned(),
                other => other.to_string(),
            };
            (!text.is_empty()).then_some(text)
        };
        let query = field("query");
        if query.as_ref().is_some_and(|query| query.len() > tuning::LONGEST_QUERY) {
            return Err(format!("`query` is longer than {} bytes.", tuning::LONGEST_QUERY));
        }
        let turn = field("turn").map(|text| label(&text).ok_or("`turn` is not one turn's label."));
        let skip = field("skip").map_or(Ok(0), |text| text.trim_end_matches(".0").parse());
        let skip = skip.map_err(|_| "`skip` is not the number that an answer gave.")?;
        match (query, turn.transpose()?) {
            (None, None) => Err("There is neither `query` nor `turn`.".to_owned()),
            (query, turn) => Ok(Self { query, turn, skip }),
        }
    }

    pub fn seeks_the_same(&self, other: &Self) -> bool {
        (&self.query, &self.turn) == (&other.query, &other.turn)
    }

    /// The arguments that go on from `skip`.
    pub fn more(&self, skip: usize) -> String {
        let mut fields = Map::new();
        fields.extend(self.query.iter().map(|query| ("query".to_owned(), query.as_str().into())));
        fields.extend(self.turn.iter().map(|it| ("turn".to_owned(), it.spelled.as_str().into())));
        fields.insert("skip".to_owned(), skip.into());
        // The query is the model's text, and must not write a tag.
        Value::Object(fields).to_string().replace('<', "\\u003c")
    }
}

fn label(text: &str) -> Option<Label> {
    let text = text.to_lowercase();
    let text = text.trim_start_matches("turn").trim_matches([' ', '@', ':']);
    let digits = text.strip_prefix(['u', 'a', 't']).unwrap_or(text);
    let number: usize = digits.parse().ok()?;
    let spelled = format!("{}{number}", &text[..text.len() - digits.len()]);
    Some(Label { index: number.checked_sub(1)?, spelled })
}
