//! What one sentence's form shows: its cues, its content terms and how specific it is.

use std::ops::Range;

use super::words::{self, Shape, Term, Word};
use crate::codec::text::cues::{self, Anchor, Cues, Hit};

/// With fewer cue words than one in this many, the sentence is in a language that has no cue file.
const WORDS_PER_CUE_WORD: usize = 5;

#[derive(Clone, Debug, Default)]
pub struct Sentence {
    /// Where it stands in the turn's text, without opening fillers such as "By the way,".
    pub span: Range<usize>,
    pub cues: Cues,
    /// Sorted sets: the content words; those among them that are values (numbers, names,
    /// identifiers, quoted words); and those that it names as no longer wanted.
    pub terms: Vec<Term>,
    pub specifics: Vec<Term>,
    pub replaced: Vec<Term>,
    /// The terms that only say what to do with the others: "use", "always", "switch".
    pub cue_terms: Vec<Term>,
    /// Its length in words; two glyphs make one.
    pub words: usize,
    /// From 0, no values, towards 1.
    pub specificity: f32,
    /// The specifics that are proper names.
    pub names: Vec<Term>,
    /// It holds an identifier or a quoted word.
    pub has_literal: bool,
    pub has_number: bool,
    /// The cues of the clauses that forbid something.
    pub forbidden: Cues,
    /// It starts with words like "From now on", and is not about the speaker.
    pub opens_as_standing: bool,
    /// It starts with "I", "my" or the like.
    pub opens_personally: bool,
    /// A negation stands just before its word of change, as in "we did not switch".
    pub negates_change: bool,
    pub is_question: bool,
    /// How many of its words are in some cue phrase.
    pub explained: usize,
    pub lacks_cue_file: bool,
}

impl Sentence {
    pub fn read(turn_text: &str, span: Range<usize>) -> Self {
        let text = &turn_text[span.clone()];
        let words = words::split(text);
        let scan = cues::scan(&words);
        let opening = Opening::of(&words, &scan.hits);
        let mut marks = vec![Cues::default(); words.len()];
        let mut sentence = Self { span: span.clone(), ..Self::default() };
        let mut replaced_from = None;
        for (position, hit) in scan.hits.iter().enumerate() {
            let at = hit.words.start;
            let counts = match hit.anchor {
                Anchor::Anywhere => true,
                Anchor::SentenceStart => at <= opening.head,
                Anchor::ClauseStart => {
                    at <= opening.head
                        || words[at - 1].shape == Shape::Comma
                        || marks[at - 1].has(Cues::CONJUNCTION | Cues::STANDING | Cues::FILLER)
                }
            };
            // What is said inside quotation marks is mentioned, not meant.
            if counts && (!words[at].quoted || words[0].quoted || hit.cues.has(Cues::COMMON)) {
                let cues = if words[at].quoted && !words[0].quoted {
                    Cues::COMMON
                } else if hit.cues.has(Cues::PROHIBITION) && is_in_idiom(&scan.hits, position) {
                    hit.cues.except(Cues::PROHIBITION)
                } else if hit.cues.has(Cues::AFFIRM) && is_negated(&scan.hits, position) {
                    hit.cues.except(Cues::AFFIRM) | Cues::DECLINE
                } else if at > 0 && marks[at - 1].has(Cues::PERSONAL) {
                    // "As I said" reports no one else.
                    hit.cues.except(Cues::HEARSAY)
                } else if at > 0 && marks[at - 1].has(Cues::NEGATION) {
                    hit.cues.except(Cues::HAZARD)
                } else {
                    hit.cues
                };
                sentence.cues |= cues;
                marks[hit.words.clone()].iter_mut().for_each(|mark| *mark |= cues);
                if cues.has(Cues::REPLACES | Cues::WITHDRAW) {
                    replaced_from = Some(hit.words.end);
                }
            }
        }
        if marks.windows(2).any(|pair| pair[0].has(Cues::CREATE) && pair[1].has(Cues::QUANTIFIER)) {
            sentence.cues = sentence.cues.except(Cues::CREATE) | Cues::COMMAND | Cues::OBLIGATION;
        }
        sentence.negates_change = marks.windows(2).any(|pair| {
            pair[0].has(Cues::NEGATION) && !pair[0].has(Cues::CHANGE) && pair[1].has(Cues::CHANGE)
        });
        sentence.forbidden = forbidden(&words, &marks);
        let opener = &marks[..marks.len().min(opening.head + 1)];
        sentence.opens_personally = opener.iter().any(|mark| mark.has(Cues::PERSONAL));
        sentence.opens_as_standing =
            opener.iter().any(|mark| mark.has(Cues::STANDING)) && !sentence.opens_personally;
        sentence.collect_terms(text, &words, &marks, scan.capitalizes_nouns);
        if let Some(from) = replaced_from {
            sentence.replaced = replaced_terms(text, &words[from..], &marks[from..]);
        }
        let glyphs = words.iter().filter(|word| word.shape == Shape::Glyph).count();
        sentence.words =
            words.iter().filter(|word| word.shape != Shape::Comma).count() - glyphs / 2;
        sentence.explained = marks.iter().filter(|&&mark| mark != Cues::default()).count();
        sentence.lacks_cue_file =
            sentence.explained * WORDS_PER_CUE_WORD < sentence.words && sentence.words >= 3;
        let ending = text.trim_end_matches(['"', '”', ')', '*', '!', ' ']);
        sentence.is_question = ending.ends_with(['?', '？', '؟'])
            || (sentence.cues.has(Cues::QUESTION) && !text.ends_with(['!', ':']));
        if let Some(gap_start) =
            opening.stripped.checked_sub(1).filter(|_| opening.stripped < words.len())
        {
            let rest = &text[words[gap_start].span.end..];
            sentence.span.start = span.end - rest.trim_start().len();
        }
        sentence
    }

    pub fn has(&self, cues: Cues) -> bool {
        self.cues.has(cues)
    }

    /// What it is about: its terms without values and cue words.
    pub fn topic(&self) -> Vec<Term> {
        words::without(&words::without(&self.terms, &self.specifics), &self.cue_terms)
    }

    fn collect_terms(
        &mut self,
        text: &str,
        words: &[Word],
        marks: &[Cues],
        capitalizes_nouns: bool,
    ) {
        let (mut terms, mut specifics, mut weight) =
            (Vec::with_capacity(words.len()), Vec::new(), 0.0_f32);
        let mut previous_was_value = false;
        let acting = Cues::COMMAND
            | Cues::DECISION
            | Cues::CHANGE
            | Cues::REPLACES
            | Cues::WITHDRAW
            | Cues::STANDING
            | Cues::OBLIGATION
            | Cues::PROHIBITION
            | Cues::AFFIRM
            | Cues::ORDINAL
            | Cues::PLAN
            | Cues::ENACT;
        for (at, word) in words.iter().enumerate() {
            let Some(term) = term_at(text, words, marks, at) else {
                previous_was_value = false;
                continue;
            };
            terms.push(term);
            let spelled = &text[word.span.clone()];
            let is_name = match word.shape {
                Shape::Capitalized => {
                    at > 0 && spelled.len() > 1 && !capitalizes_nouns && !is_addressee(words, at)
                }
                Shape::Glyph => {
                    spelled.starts_with(|c| matches!(c, 'ァ'..='ヺ'))
                        || is_in_long_compound(words, marks, at)
                }
                _ => false,
            };
            let value = match word.shape {
                Shape::Identifier => 1.5,
                _ if word.quoted => 1.3,
                Shape::Number => 1.0,
                _ if marks[at].has(Cues::NUMBER | Cues::DATE) => 0.7,
                _ if is_name => 0.7,
                _ => 0.0,
            };
            if value > 0.0 {
                specifics.push(term);
                self.names.extend((is_name && !marks[at].has(Cues::DATE)).then_some(term));
                self.has_literal |= word.quoted || word.shape == Shape::Identifier;
                self.has_number |= word.shape == Shape::Number || marks[at].has(Cues::NUMBER);
                weight += match word.shape {
                    _ if !previous_was_value => value,
                    Shape::Glyph => value / 16.0,
                    _ => value / 4.0,
                };
            }
            if value == 0.0 && marks[at].has(acting) {
                self.cue_terms.push(term);
            }
            previous_was_value = value > 0.0;
            if word.shape == Shape::Identifier {
                let pieces = spelled.split(|c: char| !c.is_alphanumeric());
                terms.extend(pieces.filter(|piece| piece.len() > 2).take(8).map(words::stem_term));
            }
        }
        self.terms = words::into_set(terms);
        self.terms.shrink_to_fit();
        self.cue_terms.sort_unstable();
        self.names.sort_unstable();
        self.specifics = words::into_set(specifics);
        self.specificity = weight / (weight + 1.5);
    }
}

fn forbidden(words: &[Word], marks: &[Cues]) -> Cues {
    let (mut all, mut clause) = (Cues::default(), Cues::default());
    for (word, &mark) in words.iter().zip(marks) {
        clause = if word.shape == Shape::Comma { Cues::default() } else { clause | mark };
        if clause.has(Cues::PROHIBITION) {
            all |= clause;
        }
    }
    all
}

/// How many hits away a phrase that touches another may be listed.
const NEARBY: usize = 16;

/// Whether a negation comes right after a hit, as in "Please do not" and "Absolutely not".
fn is_negated(hits: &[Hit], position: usize) -> bool {
    (position..hits.len()).take(NEARBY).any(|next| {
        hits[next].words.start == hits[position].words.end
            && hits[next].cues.has(Cues::NEGATION)
            && !is_in_idiom(hits, next)
    })
}

/// Whether a hit is only part of a piece of small talk, as "no" is in "Oh no!".
fn is_in_idiom(hits: &[Hit], position: usize) -> bool {
    let inner = &hits[position].words;
    hits[position.saturating_sub(NEARBY)..].iter().take(2 * NEARBY).any(|outer| {
        outer.cues.has(Cues::PLEASANTRY)
            && outer.words.len() > inner.len()
            && outer.words.start <= inner.start
            && inner.end <= outer.words.end
    })
}

/// Whether the word at `at` only names the listener, as in "Well done, Sam."
fn is_addressee(words: &[Word], at: usize) -> bool {
    at >= 2
        && words[at - 1].shape == Shape::Comma
        && words[at - 2].shape == Shape::Plain
        && words.get(at + 1).is_none_or(|next| next.shape == Shape::Comma && at + 2 == words.len())
}

/// In a script without capitals, a long run of glyphs that no cue explains is usually a name.
fn is_in_long_compound(words: &[Word], marks: &[Cues], at: usize) -> bool {
    const GLYPHS: usize = 3;
    let is_unexplained = |&at: &usize| {
        words[at].shape == Shape::Glyph
            && !marks[at].has(Cues::COMMON | Cues::OFFER | Cues::REQUEST | Cues::PLEASANTRY)
    };
    let after = (at..words.len()).take(GLYPHS).take_while(is_unexplained).count();
    after + (0..at).rev().take(GLYPHS).take_while(is_unexplained).count() >= GLYPHS
}

/// The term of the word at `at`, unless it carries no content.
fn term_at(text: &str, words: &[Word], marks: &[Cues], at: usize) -> Option<Term> {
    let empty = |at: usize| {
        !words[at].quoted
            && marks[at].has(Cues::COMMON | Cues::PLEASANTRY | Cues::FILLER | Cues::LEAD)
    };
    let word = &words[at];
    let spelled = &text[word.span.clone()];
    match word.shape {
        Shape::Comma => None,
        _ if empty(at) => None,
        Shape::Number | Shape::Identifier => Some(words::exact_term(spelled)),
        Shape::Plain | Shape::Capitalized => Some(words::stem_term(spelled)),
        Shape::Glyph => {
            let is_content_glyph =
                |at: usize| at < words.len() && words[at].shape == Shape::Glyph && !empty(at);
            if is_content_glyph(at + 1) {
                Some(words::exact_term(&text[word.span.start..words[at + 1].span.end]))
            } else {
                (at == 0 || !is_content_glyph(at - 1)).then(|| words::exact_term(spelled))
            }
        }
    }
}

/// The terms of the phrase that follows a cue such as "instead of".
fn replaced_terms(text: &str, words: &[Word], marks: &[Cues]) -> Vec<Term> {
    let mut terms = Vec::new();
    for at in 0..words.len() {
        match term_at(text, words, marks, at) {
            Some(term) if !marks[at].has(Cues::COMMAND) => terms.push(term),
            _ if words[at].shape == Shape::Comma || !terms.is_empty() => break,
            _ => {}
        }
    }
    words::into_set(terms)
}

/// The words before a sentence really starts.
struct Opening {
    /// The first word after fillers, lead-ins and a name that is being addressed.
    head: usize,
    /// How many words a quote may leave out.
    stripped: usize,
}

impl Opening {
    fn of(words: &[Word], hits: &[Hit]) -> Self {
        let (mut head, mut stripped) = (0, 0);
        let mut hits = hits;
        while head < words.len() {
            hits = &hits[hits.partition_point(|hit| hit.words.start < head)..];
            let here = hits.iter().take_while(|hit| hit.words.start == head);
            let opener = here
                .filter(|hit| hit.cues.has(Cues::FILLER | Cues::LEAD))
                .max_by_key(|hit| hit.words.end);
            let is_comma = |at: usize| words.get(at).is_some_and(|word| word.shape == Shape::Comma);
            let (end, may_go) = match opener {
                Some(hit) => (hit.words.end, hit.cues.has(Cues::FILLER) && !words[head].quoted),
                None if is_comma(head) => (head + 1, head > 0),
                None if words[head].shape == Shape::Capitalized && is_comma(head + 1) => {
                    (head + 1, false)
                }
                None => break,
            };
            if may_go && stripped == head {
                stripped = end;
            }
            head = end;
        }
        Self { head, stripped }
    }
}
