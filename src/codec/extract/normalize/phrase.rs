//! The kinds of phrase that a frame may capture, told by shape and by function words alone.
//!
//! Invariant: no captured subject holds a negation, a condition, a second clause or a reference
//! to something outside the sentence. That is what makes it safe to put `false` after one.

use std::cell::Cell;
use std::ops::Range;

use super::class::{Class, WordLists};
use super::lexeme::{Lexeme, Spelling};
use super::tuning::{self, GLYPHS_PER_WORD, MATCHER_BUDGET, MOST_WORDS};

/// A sentence as one language sees it.
pub struct Utterance<'a> {
    pub text: &'a str,
    pub words: &'a [Lexeme<'a>],
    pub lists: &'a WordLists,
    classes: Vec<u32>,
    steps_left: Cell<u32>,
}

impl<'a> Utterance<'a> {
    pub fn new(text: &'a str, words: &'a [Lexeme<'a>], lists: &'a WordLists) -> Self {
        let classes = words.iter().map(|word| lists.classes_of(word)).collect();
        Self { text, words, lists, classes, steps_left: Cell::new(MATCHER_BUDGET) }
    }

    /// Takes one step from the budget, if one is left.
    pub fn spend(&self) -> bool {
        self.steps_left.replace(self.steps_left.get().saturating_sub(1)) > 0
    }

    pub fn is(&self, at: usize, class: Class) -> bool {
        self.classes.get(at).is_some_and(|classes| classes & class.bit() != 0)
    }

    pub fn any(&self, mut span: Range<usize>, class: Class) -> bool {
        span.any(|at| self.is(at, class))
    }

    pub fn is_comma(&self, at: usize) -> bool {
        self.words.get(at).is_some_and(|word| matches!(word.text, "," | "，" | "、"))
    }

    fn spelling(&self, at: usize) -> Spelling {
        self.words[at].spelling
    }

    fn is_glue(&self, at: usize) -> bool {
        self.is(at, Class::Article)
            || self.is(at, Class::Preposition)
            || self.is(at, Class::Joiner)
            || self.spelling(at) == Spelling::Mark
    }

    fn is_open(&self, at: usize) -> bool {
        !self.is(at, Class::Clausal) && !self.refers(at)
    }

    fn is_content(&self, at: usize) -> bool {
        self.is_open(at) && !self.is_glue(at)
    }

    /// Whether the word points outside the sentence. In "this project", "this week", "one page"
    /// and "below 5" it does not.
    fn refers(&self, at: usize) -> bool {
        if !self.is(at, Class::Reference) {
            return false;
        }
        let next = at + 1;
        let resolved = next < self.words.len()
            && if self.is(at, Class::Demonstrative) {
                self.is(next, Class::Setting) || self.is(next, Class::Time)
            } else if self.is(at, Class::Preposition) {
                self.is_number(next)
            } else {
                self.is_number(at)
                    && self.is(next, Class::Known) == self.is(next, Class::Output)
                    && !self.is_glue(next)
            };
        !resolved
    }

    fn is_number(&self, at: usize) -> bool {
        self.spelling(at) == Spelling::Numeric || self.lists.number(self.words[at].id).is_some()
    }

    /// Whether a comma in `span` does more than separate the items of a list. A list with one
    /// comma goes "a, b and c"; "a, and b" is two clauses.
    fn has_stray_comma(&self, span: Range<usize>) -> bool {
        let commas = span.clone().filter(|&at| self.words[at].text == ",");
        let (count, last) = commas.fold((0, 0), |(count, _), at| (count + 1, at));
        count == 1 && !self.any(last + 2..span.end, Class::Joiner)
    }

    /// Whether the word at `at`, inside a phrase, is the verb of another clause.
    fn opens_clause(&self, at: usize) -> bool {
        let next = at + 1;
        if self.is_comma(at - 1) || self.is(at - 1, Class::Joiner) {
            // "... and cover the rest", "... and climb more stairs": only a verb stands before those.
            let has_object = self.is(next, Class::Article) || self.is(next, Class::Dangling);
            self.is(at, Class::Verb) || (self.is_content(at) && has_object)
        } else {
            // "don't use tabs use spaces"
            let takes_object =
                next < self.words.len() && (self.is_content(next) || self.is(next, Class::Article));
            self.is(at, Class::Verb) && self.is_content(at - 1) && takes_object
        }
    }

    /// The items of a list. One whose items might share a word, as in "black and white films" or
    /// "new files or folders", is a single item. So is "tea or coffee", unless both are ruled out.
    pub fn items(&self, span: Range<usize>, ruled_out: bool) -> Vec<Range<usize>> {
        let mut items = Vec::new();
        let mut start = span.start;
        for at in span.clone().filter(|&at| self.is_comma(at) || self.is(at, Class::Joiner)) {
            items.extend((start < at).then_some(start..at));
            start = at + 1;
        }
        if items.is_empty() {
            return vec![span];
        }
        let size = |item: &Range<usize>| item.clone().filter(|&at| !self.is_glue(at)).count();
        let last = start..span.end;
        let lacks_head = |item: &Range<usize>| {
            let word = &self.words[item.end - 1];
            word.spelling == Spelling::Plain
                && !word.text.ends_with('s')
                && size(item) < size(&last)
        };
        let lends_modifier = items[1..].iter().chain([&last]).all(|it| size(it) < size(&items[0]));
        let is_whole = (self.lists.spaced && (lends_modifier || items.iter().any(lacks_head)))
            || last.is_empty()
            || self.any(span.clone(), Class::Preposition)
            || (!ruled_out && self.any(span.clone(), Class::Alternative))
            || (items.len() == 1 && !ruled_out && self.is(items[0].end - 1, Class::Paired));
        items.push(last);
        if is_whole { vec![span] } else { items }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// One content word.
    Word,
    /// One content word that ends in `ing`.
    Gerund,
    /// One content word that ends in `s`.
    Plural,
    /// A verb's past form.
    Past,
    /// A few content words, perhaps after an article.
    Noun,
    /// Nouns with their prepositions, or a list of them.
    Thing,
    /// A verb and what follows it.
    Action,
    /// Words that need no other sentence, to be kept as they are.
    Text,
    /// Any words at all: the tail of an idiom.
    Any,
    /// Capitalized words, identifiers or a quoted literal.
    Name,
    /// A quoted literal or an identifier.
    Literal,
    /// A bare count.
    Number,
    /// A number, with any sign, currency or unit attached to it.
    Figure,
    /// A date, a time or both.
    When,
}

impl Kind {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "word" => Self::Word,
            "gerund" => Self::Gerund,
            "plural" => Self::Plural,
            "past" => Self::Past,
            "noun" => Self::Noun,
            "thing" => Self::Thing,
            "action" => Self::Action,
            "text" => Self::Text,
            "any" => Self::Any,
            "name" => Self::Name,
            "literal" => Self::Literal,
            "number" => Self::Number,
            "figure" => Self::Figure,
            "when" => Self::When,
            _ => return None,
        })
    }

    /// Where a phrase of this kind that starts `span` could end, shortest first.
    pub fn ends(self, sentence: &Utterance, span: Range<usize>) -> impl Iterator<Item = usize> {
        let start = span.start;
        let longest = self.longest() * if sentence.lists.spaced { 1 } else { GLYPHS_PER_WORD };
        span.take(if self.longest() == 1 { 1 } else { longest })
            .take_while(move |&at| self.admits(sentence, start, at))
            .map(|at| at + 1)
            .filter(move |&end| self.is_complete(sentence, start..end))
    }

    fn longest(self) -> usize {
        match self {
            Self::Word | Self::Gerund | Self::Plural | Self::Past => 1,
            Self::Literal | Self::Number | Self::Figure => 1,
            Self::Noun => tuning::LONGEST_NOUN,
            Self::Name => tuning::LONGEST_NAME,
            Self::When => tuning::LONGEST_DATE,
            Self::Thing => tuning::LONGEST_THING,
            Self::Action => tuning::LONGEST_ACTION,
            Self::Text | Self::Any => MOST_WORDS,
        }
    }

    /// Whether the word at `at` may continue a phrase that began at `start`.
    fn admits(self, s: &Utterance, start: usize, at: usize) -> bool {
        let (word, first) = (&s.words[at], at == start);
        let lettered = matches!(word.spelling, Spelling::Plain | Spelling::Capitalized);
        match self {
            Self::Word => s.is_content(at) && !s.is_number(at),
            Self::Gerund => {
                lettered
                    && s.is_content(at)
                    && word.text.len() >= tuning::SHORTEST_INFLECTED_VERB
                    && word.text.ends_with("ing")
            }
            Self::Plural => lettered && s.is_content(at) && word.text.ends_with('s'),
            Self::Past => {
                let regular = word.text.ends_with("ed") && !word.text.ends_with("eed");
                s.is(at, Class::Past)
                    || (regular && word.text.len() >= tuning::SHORTEST_INFLECTED_VERB)
            }
            Self::Noun => s.is_content(at) || (first && s.is(at, Class::Article)),
            Self::Thing if first => s.is_content(at) || s.is(at, Class::Article),
            Self::Action if first => {
                s.is_content(at) && (lettered || word.spelling == Spelling::Glyph)
            }
            Self::Thing | Self::Action => {
                // "share or log"
                let second_verb =
                    self == Self::Action && at == start + 2 && s.is(at - 1, Class::Joiner);
                let opens_clause = !second_verb && s.opens_clause(at);
                let aside = s.is_comma(at - 1) && s.is(at, Class::Preposition);
                let readable =
                    word.spelling != Spelling::Mark || s.is_comma(at) || word.text == "&";
                s.is_open(at) && readable && !opens_clause && !aside
            }
            Self::Text => {
                // "A script that reads": after a noun, and before more words, `that` is relative.
                let relative = s.is(at, Class::Relative)
                    && !first
                    && s.is_content(at - 1)
                    && !s.is(at - 1, Class::Verb)
                    && s.words.get(at + 1).is_some_and(|next| next.spelling != Spelling::Mark);
                let readable =
                    word.spelling != Spelling::Mark || s.is_comma(at) || word.text == "&";
                readable && (!s.refers(at) || relative)
            }
            Self::Name => match word.spelling {
                // "Will Smith" and "São Paulo" open with words that are usually verbs.
                Spelling::Capitalized if first && at > 0 && s.is(at, Class::Clausal) => {
                    s.words.get(at + 1).is_some_and(|next| next.spelling == Spelling::Capitalized)
                }
                Spelling::Capitalized | Spelling::Code | Spelling::Quoted | Spelling::Glyph => {
                    s.is_open(at)
                }
                Spelling::Numeric => !first,
                _ => !first && s.is(at, Class::NameLink),
            },
            Self::Literal => {
                matches!(word.spelling, Spelling::Quoted | Spelling::Code) && s.is_open(at)
            }
            Self::Number => {
                s.lists.number(word.id).is_some() || super::value::number(word.text).is_some()
            }
            Self::Figure => s.is_number(at),
            Self::Any => true,
            Self::When => s.is(at, Class::Time) || s.is(at, Class::TimeLink) || s.is_number(at),
        }
    }

    fn is_complete(self, s: &Utterance, span: Range<usize>) -> bool {
        let last = span.end - 1;
        // "5" and "7pm" name nothing, but "3-year-old" does.
        let is_figure = |at: usize| {
            s.is_number(at)
                && s.words[at].text.matches(char::is_alphabetic).count() <= tuning::LONGEST_UNIT
                || s.lists.number(s.words[at].id).is_some()
        };
        let says_something =
            || span.clone().any(|at| !s.is_glue(at) && !s.is(at, Class::Vague) && !is_figure(at));
        match self {
            Self::Word | Self::Gerund | Self::Plural => !s.is(last, Class::Vague),
            Self::Noun | Self::Thing => {
                !s.is_glue(last)
                    && !s.is(last, Class::Dangling)
                    && says_something()
                    && !s.has_stray_comma(span.clone())
            }
            Self::Action => {
                !s.is_glue(last) && says_something() && !s.has_stray_comma(span.clone())
            }
            Self::Text => s.spelling(last) != Spelling::Mark && says_something(),
            Self::Name => s.spelling(last) != Spelling::Plain && says_something(),
            Self::Past | Self::Literal | Self::Number | Self::Figure | Self::Any => true,
            Self::When => {
                let is_dated = |at: usize| {
                    let text = s.words[at].text;
                    let clock = text.contains([':', '/']) || text.matches('-').count() == 2;
                    let ending = ["am", "pm", "AM", "PM", "st", "nd", "rd", "th"];
                    s.is(at, Class::Time)
                        || (s.spelling(at) == Spelling::Numeric
                            && (clock || ending.iter().any(|it| text.ends_with(it))))
                };
                (s.is(last, Class::Time) || s.is_number(last))
                    && !s.is(span.start, Class::Preposition)
                    && !s.is_comma(span.start)
                    && span.clone().any(is_dated)
            }
        }
    }
}
