//! Fills a frame's atoms with what its pattern captured.
//!
//! A meaning is `type; subject; predicate; value`, then perhaps `; modality`. `{x}` stands for a
//! capture, `{x*}` makes one atom of each item of a list, and `{x+}` makes the value an array.
//! `{a} > {b}` is an array of steps. The predicate `-` is the value's default one.
//!
//! Invariant: identifiers, literals, numbers and names keep their spelling.

use std::ops::Range;

use serde::de::{DeserializeOwned, IntoDeserializer, value::Error};
use serde_json::Value;

use super::class::Class;
use super::lexeme::{Lexeme, Spelling};
use super::pattern::{Captures, slot};
use super::phrase::Utterance;
use super::tuning::LONGEST_SNAKE;
use super::value;
use crate::codec::notation::atom::{Atom, AtomType, default_predicate};

#[derive(Debug)]
enum Piece {
    Text(String),
    Capture(usize),
    EachItem(usize),
    AllItems(usize),
}

#[derive(Debug)]
pub struct Meaning {
    kind: AtomType,
    subject: Vec<Piece>,
    predicate: Vec<Piece>,
    value: Vec<Piece>,
    modality: Vec<Piece>,
}

fn by_name<T: DeserializeOwned>(name: &str) -> Result<T, Error> {
    T::deserialize(name.into_deserializer())
}

fn pieces(template: &str) -> Result<Vec<Piece>, String> {
    let piece = |word: &str| {
        let Some(inner) = word.strip_prefix('{') else { return Some(Piece::Text(word.to_owned())) };
        let mut chars = inner.chars();
        let slot = chars.next().and_then(slot)?;
        match chars.as_str() {
            "}" => Some(Piece::Capture(slot)),
            "*}" => Some(Piece::EachItem(slot)),
            "+}" => Some(Piece::AllItems(slot)),
            _ => None,
        }
    };
    let words = template.split_whitespace();
    words.map(|word| piece(word).ok_or_else(|| format!("`{word}` names no capture"))).collect()
}

impl Meaning {
    pub fn parse(text: &str) -> Result<Self, String> {
        let fields: Vec<_> = text.split(';').map(str::trim).collect();
        let [kind, subject, predicate, value, modality @ ..] = fields.as_slice() else {
            return Err("a meaning is `type; subject; predicate; value`".to_owned());
        };
        Ok(Self {
            kind: by_name(kind).map_err(|error| error.to_string())?,
            subject: pieces(subject)?,
            predicate: pieces(predicate)?,
            value: pieces(value)?,
            modality: pieces(modality.first().unwrap_or(&""))?,
        })
    }

    pub fn fill(&self, sentence: &Utterance, captures: &Captures, atoms: &mut Vec<Atom>) {
        let ruled_out = matches!(self.value.as_slice(), [Piece::Text(text)] if text == "false");
        let list = self.subject.iter().chain(&self.predicate).find_map(|piece| match piece {
            Piece::EachItem(slot) => Some(sentence.items(captures.span(*slot), ruled_out)),
            _ => None,
        });
        match list {
            None => atoms.push(self.atom(&Filler { sentence, captures, item: 0..0 })),
            Some(items) => atoms.extend(
                items.into_iter().map(|item| self.atom(&Filler { sentence, captures, item })),
            ),
        }
    }

    fn atom(&self, filler: &Filler) -> Atom {
        let value = filler.value(&self.value);
        let predicate = match filler.name(&self.predicate) {
            name if name == "-" => default_predicate(&value).to_owned(),
            name => name,
        };
        let kind = self.refined_kind(filler, &value);
        let mut subject = filler.name(&self.subject);
        // A capital that only opens the sentence is not part of a name. What is chosen is a name.
        if kind != AtomType::Decision
            && self.subject.first().is_some_and(|piece| filler.opens_sentence(piece))
            && let Some(capital) = subject.get_mut(..1)
        {
            capital.make_ascii_lowercase();
        }
        let mut atom = Atom::new(kind, subject, value);
        atom.predicate = predicate;
        if !self.modality.is_empty() {
            atom.modality = by_name(&filler.name(&self.modality)).unwrap_or(atom.modality);
        }
        atom
    }

    /// A constraint's words tell whether it guards something or shapes the answer.
    fn refined_kind(&self, filler: &Filler, value: &Value) -> AtomType {
        let sentence = filler.sentence;
        let pieces = || self.subject.iter().chain(&self.predicate);
        let mentions = |class| pieces().any(|piece| sentence.any(filler.span(piece), class));
        let is_dangerous =
            || mentions(Class::Harm) || (mentions(Class::Secret) && mentions(Class::Exposure));
        // A demand for something dangerous must not pass as a boundary.
        let is_conditional_ban =
            matches!(&self.predicate[..], [Piece::Text(it)] if it == "not_unless");
        let is_boundary = match value {
            Value::Bool(true) => mentions(Class::Guard) && !is_dangerous(),
            _ => (*value == false || is_conditional_ban) && is_dangerous(),
        };
        match self.kind {
            AtomType::Constraint | AtomType::Procedure if is_boundary => AtomType::SafetyBoundary,
            AtomType::Constraint if mentions(Class::Output) => AtomType::OutputContract,
            kind => kind,
        }
    }
}

struct Filler<'a> {
    sentence: &'a Utterance<'a>,
    captures: &'a Captures<'a>,
    /// The list item that the atom being made is about.
    item: Range<usize>,
}

impl Filler<'_> {
    fn span(&self, piece: &Piece) -> Range<usize> {
        match piece {
            Piece::Text(_) => 0..0,
            Piece::EachItem(_) => self.item.clone(),
            Piece::Capture(slot) | Piece::AllItems(slot) => self.captures.span(*slot),
        }
    }

    fn opens_sentence(&self, piece: &Piece) -> bool {
        let capitalized = |at| {
            self.sentence
                .words
                .get(at)
                .is_some_and(|it: &Lexeme| it.spelling == Spelling::Capitalized)
        };
        self.span(piece).contains(&0)
            && !self.sentence.is(0, Class::Article)
            && capitalized(0)
            && !capitalized(1)
    }

    fn fixed<'p>(&'p self, piece: &'p Piece) -> Option<&'p str> {
        match piece {
            Piece::Text(text) => Some(text),
            Piece::Capture(slot) => self.captures.key(*slot),
            _ => None,
        }
    }

    fn name(&self, pieces: &[Piece]) -> String {
        let parts: Vec<_> = pieces.iter().map(|it| (self.fixed(it), self.span(it))).collect();
        name(self.sentence, &parts)
    }

    fn value(&self, pieces: &[Piece]) -> Value {
        match pieces {
            [Piece::Text(text)] => text.parse().unwrap_or_else(|_| text.as_str().into()),
            [Piece::AllItems(slot)] => {
                let items = self.sentence.items(self.captures.span(*slot), false);
                let mut values: Vec<_> = items.into_iter().map(|it| self.scalar(it)).collect();
                if values.len() == 1 { values.remove(0) } else { values.into() }
            }
            [_, Piece::Text(arrow), ..] if arrow == ">" => {
                let steps = pieces.iter().map(|it| self.span(it)).filter(|it| !it.is_empty());
                steps.map(|step| spell(self.sentence, step)).collect()
            }
            [piece] if self.fixed(piece).is_none() => self.scalar(self.span(piece)),
            _ => {
                let text = |piece| match self.fixed(piece) {
                    Some(text) => text.to_owned(),
                    None => spell(self.sentence, self.span(piece)),
                };
                let parts: Vec<_> = pieces.iter().map(text).filter(|it| !it.is_empty()).collect();
                parts.join(" ").into()
            }
        }
    }

    fn scalar(&self, span: Range<usize>) -> Value {
        let span = without_article(self.sentence, span);
        match &self.sentence.words[span.clone()] {
            [word] if word.spelling == Spelling::Quoted => word.bare().into(),
            [word] => (self.sentence.lists.number(word.id).map(Value::from))
                .or_else(|| value::number(word.text))
                .unwrap_or_else(|| word.text.into()),
            _ => spell(self.sentence, span).into(),
        }
    }
}

fn without_article(sentence: &Utterance, span: Range<usize>) -> Range<usize> {
    let skipped = span.len() > 1 && sentence.is(span.start, Class::Article);
    span.start + usize::from(skipped)..span.end
}

/// The words as they were typed, but on one line and with quotation marks that need no escape.
fn spell(sentence: &Utterance, span: Range<usize>) -> String {
    let mut text = String::new();
    for at in span.clone() {
        let word = &sentence.words[at];
        if at > span.start && sentence.words[at - 1].end() < word.start {
            text.push(' ');
        }
        if word.text.starts_with('"') && !word.text.contains('\'') {
            text.extend(["'", word.bare(), "'"]);
        } else {
            text.push_str(word.text);
        }
    }
    text
}

/// A subject, predicate or scope, from parts that are each fixed text or words of the sentence.
pub fn name(sentence: &Utterance, parts: &[(Option<&str>, Range<usize>)]) -> String {
    let kept = |span: &Range<usize>| span.clone().filter(|&at| !sentence.is(at, Class::Article));
    let is_plain = |at: usize| {
        let word = &sentence.words[at];
        let lettered = matches!(word.spelling, Spelling::Plain | Spelling::Capitalized);
        lettered && word.text.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'-')
    };
    let own_words = || parts.iter().flat_map(|(_, span)| kept(span));
    let snake = own_words().count() <= LONGEST_SNAKE && own_words().all(is_plain);
    let mut texts = Vec::new();
    for (fixed, span) in parts {
        let span = without_article(sentence, span.clone());
        let text = match (fixed, &sentence.words[span.clone()]) {
            (Some(fixed), _) => (*fixed).to_owned(),
            (None, []) => continue,
            (None, [word]) if word.text.starts_with('`') && parts.len() == 1 => word.bare().into(),
            _ if snake => {
                let words: Vec<_> = kept(&span).map(|at| sentence.words[at].text).collect();
                words.join("_")
            }
            _ => spell(sentence, span.clone()),
        };
        texts.push(text);
    }
    texts.join(if snake { "_" } else { " " })
}
