//! The numbers that rank a record's cells. A worth is relative to an identifier's, which is 1.

use crate::codec::steps::records::RecordKind;
use crate::codec::steps::records::field::FieldKind;

// Bounds on the work for one packet. No packet has room for more.
pub const RECORDS_CONSIDERED: usize = 600;
/// Once the newer records hold this many rows, the lists of older ones are forgotten.
pub const ROWS_CONSIDERED: usize = 4000;
pub const VERSIONS_COMPARED: usize = 16;
/// The rows of a list whose values show whether a column is being talked about.
pub const ROWS_SAMPLED: usize = 50;
pub const TURNS_READ: usize = 2000;
pub const KEPT_TURNS_READ: usize = 24;
pub const BYTES_PER_PART: usize = 6000;
pub const BYTES_PER_SPEAKER: usize = 24_000;
/// After this many picks that did not fit, what is left of the room holds no more.
pub const MOST_REFUSALS: usize = 12;
/// Each round fills this part of the room left, since its tokens are only guessed.
pub const CAUTION: f32 = 2.0;
/// The tokens of `STATE={}` and its line break.
pub const SECTION_TOKENS: usize = 4;
/// What a draft adds to each atom. Counting less would make it refuse a whole record.
pub const ATOM_TOKENS: usize = 2;
/// The tokens of `{each:{},rows:}`.
pub const SHARED_COLUMNS_TOKENS: f32 = 7.0;
/// A tool's text is worth keeping, but binds no one.
pub const CRITICALITY: u8 = 3;

// Versions.
/// A result from another tool replaces a thing if it has this share of its keys.
pub const KEYS_OF_NEW_VERSION: f32 = 0.8;
/// The newest records, whose owners and parents count as being talked about.
pub const REFERRING_RECORDS: usize = 16;

// Mentions: a word's heat runs from 0 to 1.
/// What each later message leaves of a word's heat, and the part that never fades.
pub const HEAT_DECAY: f32 = 0.8;
pub const LASTING_HEAT: f32 = 0.35;
/// The assistant also lists what the user does not want.
pub const ASSISTANT_HEAT: f32 = 0.85;
/// Beyond this a longer word is no surer a sign.
pub const SUREST_WORD_LENGTH: usize = 8;
/// What is left of the heat of a value so short that it turns up by chance.
pub const CHANCE_HEAT: f32 = 0.15;

// Records.
/// What each later record leaves of a record's worth, above its lasting part.
pub const RECORD_DECAY: f32 = 0.85;
/// A record that others point to ages this many times slower.
pub const HUB_PATIENCE: usize = 4;
/// A record that nobody names is worth this, and one that is named 1 more.
pub const UNNAMED_WORTH: f32 = 0.5;
/// Naming a row says a little less about the record that holds it.
pub const NAMED_THROUGH_ROW: f32 = 0.7;

/// A thing stays true, while an answer served one question.
pub fn lasting_share(kind: RecordKind) -> f32 {
    if kind == RecordKind::Thing { 0.4 } else { 0.15 }
}

// Rows.
/// One word in common with a sentence is chance; a few more name it surely.
pub const CHANCE_WORDS: f32 = 0.8;
pub const SUREST_WORDS: f32 = 3.0;
pub const HEAT_PER_WORD: f32 = 0.5;
/// A colour or a date picks out a row less surely than a name or a price.
pub const PLAIN_VALUE_HEAT: f32 = 0.6;
/// A record's own fields have no neighbours to make a match rare.
pub const OWN_FIELD_HEAT: f32 = 0.4;
/// What a row that nobody names draws from its list, where a named one draws 1.
pub const UNNAMED_PULL: f32 = 0.04;
/// Tools put their best answers first. This many rows down, half of that edge is gone.
pub const LEADING_ROWS: f32 = 4.0;
/// A row that cannot be had is seldom chosen.
pub const UNUSABLE_PULL: f32 = 0.2;
/// A list's share of its holder's worth, and what naming its key adds.
pub const LIST_SHARE: f32 = 0.75;
pub const NAMED_LIST_SHARE: f32 = 0.35;
/// A list inside a row is a detail of a detail.
pub const NESTED_LIST_SHARE: f32 = 0.5;
/// Of a list this short any row may be the next one needed, so each gets nearly an even share.
pub const SHORT_LIST: usize = 8;
pub const SHORT_LIST_SHARE: f32 = 0.9;

// Columns.
/// How likely a later call or answer is to need such a value.
pub fn field_worth(kind: FieldKind) -> f32 {
    match kind {
        FieldKind::Id => 1.0,
        FieldKind::Date => 0.8,
        FieldKind::Status | FieldKind::Name => 0.6,
        FieldKind::Usable | FieldKind::Amount => 0.3,
        FieldKind::Address | FieldKind::Word => 0.2,
        FieldKind::Text | FieldKind::Time => 0.18,
        FieldKind::Number => 0.12,
        FieldKind::Empty => 0.0,
    }
}

/// A list's only column is its whole point, whatever it holds.
pub const LONE_COLUMN_WORTH: f32 = 0.5;
/// A value that every row has tells none apart.
pub const UNIFORM_COLUMN: f32 = 0.3;
/// An identifier that points to another thing.
pub const FOREIGN_ID: f32 = 0.5;
/// What naming a column's key, or one of its values, adds.
pub const NAMED_COLUMN: f32 = 0.3;

/// How well a value tells a person which row this is.
pub fn label_merit(kind: FieldKind, has_own_id: bool) -> f32 {
    match kind {
        FieldKind::Name => 3.0,
        FieldKind::Status => 0.5,
        FieldKind::Id if has_own_id => 0.1,
        _ => 1.0,
    }
}

/// Just under 1, so that a column with one value has little variety, but some.
pub const VARIETY_OFFSET: f32 = 0.9;

// Picks.
/// A record's subject, with and without an identifier.
pub const IDENTIFIED_SUBJECT: f32 = 1.5;
pub const PLAIN_SUBJECT: f32 = 0.5;
/// A new row comes before a further field of a row that is already there.
pub const NEW_ROW: f32 = 1.3;
pub const DETAIL: f32 = 0.6;
/// What is left of an identifier's worth when the request already shows it elsewhere.
pub const REPEATED: f32 = 0.25;
/// Added to each pick's tokens, so that short values do not win by shortness alone.
pub const TOKENS_PER_PICK: f32 = 6.0;
/// A header's cost is spread over at most this many rows, since the rest may be left out.
pub const ROWS_PER_HEADER: usize = 4;
/// An object of this many fields, such as an address, comes whole. Its worth grows less than its size.
pub const SMALL_OBJECT: usize = 8;
pub const OBJECT_DISCOUNT: f32 = 0.3;
/// A shorter value that opens an identifier may do so by chance.
pub const SHORTEST_ID_PREFIX: usize = 4;

/// A quick guess at the tokens of `text` and the separator after it.
pub fn rough_tokens(text: &str) -> f32 {
    let weigh = |byte: u8| match byte {
        b'a'..=b'z' => 0.2,
        b' ' => 0.1,
        b'0'..=b'9' | 0x80.. => 0.36,
        b'A'..=b'Z' => 0.5,
        _ => 0.8,
    };
    1.0 + text.bytes().map(weigh).sum::<f32>()
}
