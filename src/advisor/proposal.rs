//! Reads the LLM extractor's reply, and keeps only what the conversation's own words support.
//!
//! Invariant: an atom that leaves here has evidence in its speaker's own voice, and its value is
//! made of that speaker's words. Where its sense is in doubt, the sentence is quoted instead.

use std::collections::HashSet;
use std::ops::Range;

use serde::Deserialize;
use serde_json::Value;

use super::client::Reply;
use super::excerpt::{Excerpt, ShownTurn};
use super::prompt::{PREDICATES, Phrases};
use crate::codec::extract::lexicon::Lexicon;
use crate::codec::extract::normalize::canonicalize;
use crate::codec::history::segment::{Segment, Voice, segment};
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::notation::atom::{
    Atom, AtomType, CONVERSATION_SCOPE, Modality, default_predicate,
};
use crate::codec::plan::Advice;
use crate::codec::text::Sentence;
use crate::codec::text::cues::Cues;
use crate::codec::text::words::{lowered_parts, stem_term};

/// These bound what a runaway model can add to a packet.
const MOST_PROPOSALS: usize = 256;
const MOST_ATOMS_PER_TURN: usize = 32;
const LONGEST_NAME: usize = 64;
const LONGEST_QUOTE: usize = 1000;

/// What became of a proposed atom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Accepted,
    /// Its sentence is kept, but not the model's reading of it.
    Quoted,
    Schema,
    NoSpan,
    /// It quotes pasted text or code, or has the assistant set the user's terms.
    WrongSpeaker,
    /// Its value is not in the words that it quotes.
    Ungrounded,
    /// It repeats another, or its turn has too many.
    Surplus,
}

impl Verdict {
    pub fn label(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Quoted => "quoted",
            Self::Schema => "schema",
            Self::NoSpan => "no_span",
            Self::WrongSpeaker => "wrong_speaker",
            Self::Ungrounded => "ungrounded",
            Self::Surplus => "surplus",
        }
    }
}

#[derive(Deserialize)]
struct Proposal {
    turn: usize,
    quote: String,
    #[serde(rename = "type")]
    kind: AtomType,
    subject: String,
    predicate: String,
    value: Value,
    modality: Modality,
    scope: String,
    criticality: u8,
    safety: bool,
}

/// A note for each turn, and a verdict on each proposal. `None` if the reply has no list of atoms.
pub fn judge(
    reply: &Reply,
    excerpt: &Excerpt,
    lexicon: &Lexicon,
) -> Option<(Vec<Advice>, Vec<Verdict>)> {
    let proposals = proposals(reply)?;
    let shown = &excerpt.shown;
    let befores = [excerpt.earlier.as_ref()].into_iter().chain(shown.iter().map(Some));
    let sources: Vec<Source> = shown.iter().zip(befores).map(Source::new).collect();
    let mut notes = vec![Advice::default(); shown.len()];
    let mut decide = |value: Value| {
        let proposal = Proposal::deserialize(value).ok().filter(Proposal::is_well_formed);
        let proposal = proposal.ok_or(Verdict::Schema)?;
        let at = shown.iter().position(|shown_turn| shown_turn.index + 1 == proposal.turn);
        let at = at.ok_or(Verdict::NoSpan)?;
        let (atom, verdict) = sources[at].check(proposal, lexicon)?;
        let atoms = &mut notes[at].atoms;
        if let Some(twin) = atoms.iter_mut().find(|other| other.equivalent(&atom)) {
            twin.safety |= atom.safety;
            twin.criticality = twin.criticality.max(atom.criticality);
            return Err(Verdict::Surplus);
        }
        if atoms.len() == MOST_ATOMS_PER_TURN {
            return Err(Verdict::Surplus);
        }
        atoms.push(atom);
        Ok(verdict)
    };
    let verdicts =
        proposals.into_iter().map(|value| decide(value).unwrap_or_else(|it| it)).collect();
    Some((notes, verdicts))
}

/// The items of the reply's `atoms` list, wherever thoughts or code fences leave it. Of a reply
/// that ran into its limit, those that are whole.
fn proposals(reply: &Reply) -> Option<Vec<Value>> {
    let text = reply.text.trim_start();
    let answer = if text.starts_with("<think>") { text.split_once("</think>")?.1 } else { text };
    let (_, rest) = answer.split_once("\"atoms\"")?;
    let mut rest = rest.trim_start().strip_prefix(':')?.trim_start().strip_prefix('[')?;
    let mut items = Vec::new();
    while !rest.trim_start().starts_with(']') && items.len() < MOST_PROPOSALS {
        let mut values = serde_json::Deserializer::from_str(rest).into_iter::<Value>();
        let Some(Ok(item)) = values.next() else { return reply.is_cut_short.then_some(items) };
        items.push(item);
        rest = rest[values.byte_offset()..].trim_start();
        rest = rest.strip_prefix(',').unwrap_or(rest);
    }
    Some(items)
}

impl Proposal {
    fn is_well_formed(&self) -> bool {
        let is_name = |name: &str| {
            !name.trim().is_empty()
                && name.chars().count() <= LONGEST_NAME
                && !name.contains(char::is_control)
        };
        let is_value = match &self.value {
            Value::Array(items) => !items.is_empty() && items.iter().all(Value::is_string),
            Value::Null | Value::Object(_) => false,
            _ => true,
        };
        is_name(&self.subject)
            && is_name(&self.scope)
            && is_value
            && self.value.to_string().len().max(self.quote.len()) <= LONGEST_QUOTE
            && PREDICATES.contains(&self.predicate.as_str())
            && (1..=5).contains(&self.criticality)
    }

    fn is_negative(&self) -> bool {
        self.value == false || matches!(self.modality, Modality::Forbid | Modality::Rejected)
    }

    fn into_atom(self) -> Atom {
        let name = |text: &str| text.split_whitespace().collect::<Vec<_>>().join("_");
        // `false` says it once; "forbid true" and "forbid false" would be read either way.
        let value = if self.value.is_boolean() { (!self.is_negative()).into() } else { self.value };
        let mut atom = Atom::new(self.kind, name(&self.subject), value);
        if !atom.value.is_boolean() && matches!(self.predicate.as_str(), "max" | "min") {
            atom.predicate = self.predicate;
        }
        if atom.value != false {
            atom.modality = self.modality;
        }
        if atom.kind == AtomType::Decision && atom.value.is_string() {
            let is_rejected = matches!(atom.modality, Modality::Rejected | Modality::Forbid);
            if atom.predicate == default_predicate(&atom.value) {
                (if is_rejected { "rejected" } else { "selected" }).clone_into(&mut atom.predicate);
                atom.modality = atom.kind.default_modality();
            }
        }
        atom.scope = name(&self.scope);
        atom
    }
}

/// A turn, divided into sentences, with the one that it may be answering.
struct Source<'a> {
    shown_turn: &'a ShownTurn,
    before: Option<&'a ShownTurn>,
    segments: Vec<Segment>,
}

impl<'a> Source<'a> {
    fn new((shown_turn, before): (&'a ShownTurn, Option<&'a ShownTurn>)) -> Self {
        let turn = &shown_turn.turn;
        let prose = turn.parts.iter().filter(|part| part.kind == PartKind::Prose);
        let segments = prose
            .flat_map(|part| segment(&turn.text, part.span.clone(), turn.role == Role::User))
            .collect();
        Self { shown_turn, before, segments }
    }

    fn check(&self, proposal: Proposal, lexicon: &Lexicon) -> Result<(Atom, Verdict), Verdict> {
        use AtomType::{Constraint, Decision, Goal, OutputContract, Preference};
        let turn = &self.shown_turn.turn;
        let (quote, sentences) = self.locate(proposal.quote.trim())?;
        let binds =
            matches!(proposal.kind, Goal | Constraint | Decision | Preference | OutputContract);
        if binds && turn.role != Role::User {
            return Err(Verdict::WrongSpeaker);
        }
        let evidence = turn.evidence(self.shown_turn.index, sentences.clone());
        let lead_up = Sentence::read(&turn.text, sentences.start..quote.end);
        let is_verbatim = proposal.kind == AtomType::VerbatimSnippet;
        let mut words = words(&evidence.text);
        let answers = Cues::AFFIRM | Cues::APPROVE | Cues::REFERENCE | Cues::LAST;
        let picks = Cues::FIRST | Cues::SECOND | Cues::THIRD;
        if let Some(before) =
            self.before.filter(|_| lead_up.has(answers | picks) || lead_up.lacks_cue_file)
        {
            words.extend(self::words(&before.text()));
        }
        if !is_verbatim && !is_made_of(&proposal.value, &words) {
            return Err(Verdict::Ungrounded);
        }

        let names_it = |subject| {
            let listed = lexicon.subject(subject);
            shares_a_stem(subject, &words)
                || listed.is_some_and(|listed| Phrases::of(&evidence.text).mention(listed))
        };
        let is_sure = !is_verbatim
            && has_the_same_polarity(&proposal, &lead_up)
            && (!proposal.value.is_boolean() || names_it(&proposal.subject));
        let is_safety = proposal.safety || proposal.kind == AtomType::SafetyBoundary;
        let criticality = proposal.criticality;
        let mut atom = if is_sure {
            let mut atom = Atom { evidence: Some(evidence), ..proposal.into_atom() };
            // A narrower scope than the speaker gave would lift a boundary everywhere else.
            if is_safety {
                CONVERSATION_SCOPE.clone_into(&mut atom.scope);
            }
            canonicalize(&mut atom, lexicon);
            atom
        } else {
            Atom::quote(evidence)
        };
        atom.criticality = criticality;
        atom.safety |= is_safety;
        Ok((atom, if is_sure || is_verbatim { Verdict::Accepted } else { Verdict::Quoted }))
    }

    /// Where `quote` stands in the speaker's own words, and the whole sentences around it.
    fn locate(&self, quote: &str) -> Result<(Range<usize>, Range<usize>), Verdict> {
        let mut verdict = Verdict::NoSpan;
        for shown in self.shown_turn.spans.iter().filter(|_| quote.contains(char::is_alphanumeric))
        {
            for (at, _) in self.shown_turn.turn.text[shown.clone()].match_indices(quote) {
                let span = shown.start + at..shown.start + at + quote.len();
                let from = self.segments.partition_point(|it| it.sentence.span.end <= span.start);
                let to = self.segments.partition_point(|it| it.sentence.span.start < span.end);
                let Some(touched @ [first, ..]) = self.segments.get(from..to) else { continue };
                if touched.iter().any(|segment| segment.voice != Voice::Own) {
                    verdict = Verdict::WrongSpeaker;
                    continue;
                }
                let end = touched.iter().fold(span.end, |end, it| end.max(it.sentence.span.end));
                return Ok((span.clone(), first.sentence.span.start.min(span.start)..end));
            }
        }
        Err(verdict)
    }
}

/// Whether the atom says no exactly where its sentence, up to the end of the quote, does.
fn has_the_same_polarity(proposal: &Proposal, lead_up: &Sentence) -> bool {
    let says_no = lead_up.has(Cues::NEGATION | Cues::PROHIBITION);
    if proposal.is_negative() {
        return says_no || lead_up.lacks_cue_file;
    }
    let is_limit = matches!(proposal.predicate.as_str(), "max" | "min") && lead_up.has(Cues::LIMIT);
    !says_no || is_limit
}

/// The words of `text` in lower case, with each number in one spelling.
fn words(text: &str) -> HashSet<String> {
    let canonical = |word: String| match word.replace(',', "").parse::<f64>() {
        Ok(number) if word.len() < 16 && word.contains(['.', ',']) => number.to_string(),
        _ => word,
    };
    lowered_parts(text).into_iter().map(canonical).collect()
}

fn is_made_of(value: &Value, said: &HashSet<String>) -> bool {
    match value {
        Value::Array(items) => items.iter().all(|item| is_made_of(item, said)),
        Value::String(text) => !text.trim().is_empty() && words(text).is_subset(said),
        Value::Number(number) => words(&number.to_string()).is_subset(said),
        _ => true,
    }
}

fn shares_a_stem(subject: &str, said: &HashSet<String>) -> bool {
    let stems: HashSet<_> = said.iter().map(|word| stem_term(word)).collect();
    let named = words(subject);
    named.iter().filter(|word| stems.contains(&stem_term(word))).count() * 2 >= named.len().max(1)
}

#[cfg(test)]
#[path = "proposal_tests.rs"]
mod tests;
