//! Takes a client's wrappers off the two ends of a text.
//!
//! Invariant: nothing is searched for in the middle of a message or a result. That is where a
//! paste or a file stands, and it may imitate anything.

use std::ops::Range;

use super::clients::{Opening, Place, Rule, Voice, Wrapper};
use super::tuning::{LONGEST_LABEL, MOST_WRAPPERS, TOPIC_WORDS};
use crate::codec::history::turn::{Part, PartKind};

/// What the wrappers so far have shown about the client.
#[derive(Clone, Default)]
pub struct Seen {
    /// A bit for each client that has left one of its wrappers.
    clients: u32,
    /// The client flags failed results, so an unflagged one is no refusal.
    pub flags_errors: bool,
    /// A wrapper has announced what the next bare text is, and its name.
    pub next: Option<(Voice, Box<str>)>,
}

impl Seen {
    /// Whether `text` starts as a client's wrapper in a message does.
    pub fn opens_with_wrapper(&self, text: &str) -> bool {
        Place::named("message").opening(text.trim()).any(|rule| self.expects(rule))
    }

    /// Notes the client that a pinned text comes from.
    pub fn note_pin(&mut self, text: &str) {
        for (wrapper, client) in Place::named("message").opening(text) {
            self.clients |= if wrapper.known { 0 } else { client };
        }
    }

    fn expects(&self, (wrapper, client): Rule) -> bool {
        !wrapper.known || self.clients & client != 0
    }
}

/// The call whose result is being read.
#[derive(Clone, Copy)]
pub struct Answered<'a> {
    pub tool: &'a str,
    pub is_error: bool,
    /// The call returns a file or a page as it is, so a stranger chooses how the result looks.
    pub quotes: bool,
}

/// One wrapper, located in the turn's text.
struct Found {
    rule: Rule,
    opening: Range<usize>,
    body: Range<usize>,
    end: usize,
    label: String,
}

/// Reads one message or result, and adds what it finds to `parts`.
pub struct Unwrapper<'a> {
    text: &'a str,
    seen: &'a mut Seen,
    parts: &'a mut Vec<Part>,
    call: Option<Answered<'a>>,
    /// The opening of a wrapper that says how the call ended, and whether it failed.
    outcome: Option<(Range<usize>, bool)>,
    allowance: usize,
}

impl<'a> Unwrapper<'a> {
    pub fn new(text: &'a str, seen: &'a mut Seen, parts: &'a mut Vec<Part>) -> Self {
        Self { text, seen, parts, call: None, outcome: None, allowance: MOST_WRAPPERS }
    }

    /// Reads a block that arrived as a user's.
    pub fn message(mut self, span: Range<usize>) {
        let is_file = matches!(self.seen.next, Some((Voice::Output, _)));
        let rest = if is_file { span.clone() } else { self.peel("message", span.clone()) };
        let is_blank = self.text[rest.clone()].trim().is_empty();
        match self.seen.next.take_if(|_| !is_blank) {
            Some((voice, name)) => self.add(voice, "", &name, rest),
            None if rest == span => self.parts.push(Part { kind: PartKind::Prose, span }),
            None => self.add(Voice::Person, "", "", rest),
        }
    }

    /// Reads a result. Returns the tool's own output, and whether the call failed.
    pub fn result(mut self, call: Answered<'a>, span: Range<usize>) -> (Range<usize>, bool) {
        self.call = Some(call);
        let rest = self.peel("result", span.clone());
        match self.outcome.take() {
            Some((opening, failed)) => (trimmed(self.text, opening), failed || call.is_error),
            // An empty result stands first, before any words about it.
            None if rest.is_empty() => (span.start..span.start, call.is_error),
            None => (rest, call.is_error),
        }
    }

    /// Returns what is left between the wrappers: `span` itself if there are none.
    fn peel(&mut self, place: &str, mut span: Range<usize>) -> Range<usize> {
        let place = Place::named(place);
        // Tails go first, since a head may run to the end.
        while let Some(found) = self.tail(place, trimmed(self.text, span.clone())) {
            span.end = span.start + self.text[span.start..found.opening.start].trim_end().len();
            self.take(found);
        }
        let mut is_first = true;
        while let Some(found) = self.head(place, trimmed(self.text, span.clone()), is_first) {
            is_first = false;
            // The first line of an output keeps its indentation.
            let after = &self.text[found.end..span.end];
            span.start = span.end - after.trim_start_matches(['\r', '\n']).len();
            self.take(found);
        }
        span
    }

    fn trusts(&self, rule: Rule) -> bool {
        let (wrapper, _) = rule;
        let fits = |call: Answered| {
            // No text can set the flag that marks a real refusal as an error.
            let is_doubtful = match wrapper.opening {
                Opening::Failure => !call.is_error && (call.quotes || self.seen.flags_errors),
                _ => call.quotes,
            };
            let is_ruled_out =
                wrapper.printable && is_doubtful || wrapper.succeeded && call.is_error;
            !is_ruled_out && wrapper.calls.as_ref().is_none_or(|calls| calls.is_match(call.tool))
        };
        self.allowance > 0 && self.seen.expects(rule) && self.call.is_none_or(fits)
    }

    fn head(&self, place: &Place, span: Range<usize>, is_first: bool) -> Option<Found> {
        let text = &self.text[span.clone()];
        let may_stand = |rule: &Rule| (is_first || !rule.0.first) && self.trusts(*rule);
        place.opening(text).filter(may_stand).find_map(|rule| {
            let Wrapper { open, close, widest, .. } = rule.0;
            let open = open.as_ref()?;
            let start = span.start + open.find(text)?.end();
            let rest = &self.text[start..span.end];
            let closing = match close {
                Some(close) if *widest => close.find_iter(rest).last()?.range(),
                Some(close) => close.find(rest)?.range(),
                None => rest.len()..rest.len(),
            };
            let mut label = rule.0.label.clone();
            // Groups are slow to find, and most labels have none.
            if label.contains('$') {
                label.clear();
                open.captures(text)?.expand(&rule.0.label, &mut label);
            }
            let (body, end) = (start..start + closing.start, start + closing.end);
            Some(Found { rule, opening: span.start..start, body, end, label })
        })
    }

    fn tail(&self, place: &Place, span: Range<usize>) -> Option<Found> {
        let text = &self.text[span.clone()];
        place.tails.iter().find_map(|&rule| {
            let (open, close) = rule.0.tail.as_ref()?;
            let inner = text.strip_suffix(close.as_str()).filter(|_| self.trusts(rule))?;
            let starts_line = |at: &usize| *at == 0 || inner[..*at].ends_with('\n');
            let at = match rule.0.widest {
                true => inner.match_indices(open.as_str()).map(|(at, _)| at).find(starts_line)?,
                false => inner.rmatch_indices(open.as_str()).map(|(at, _)| at).find(starts_line)?,
            };
            let opening = span.start + at..span.start + at + open.len();
            let body = opening.end..span.start + inner.len();
            // An opening that was closed earlier is not this wrapper's.
            let is_whole =
                rule.0.widest || !self.text[body.clone()].contains(&format!("\n{close}"));
            let label = rule.0.label.clone();
            is_whole.then_some(Found { rule, opening, body, end: span.end, label })
        })
    }

    fn take(&mut self, Found { rule: (wrapper, client), opening, mut body, end, label }: Found) {
        self.allowance = self.allowance.saturating_sub(1);
        // Anyone can print a wrapper, so one in a result says nothing about the client.
        self.seen.clients |= if self.call.is_none() { client } else { 0 };
        match wrapper.opening {
            Opening::Dropped => {}
            Opening::Kept => body = opening.start..end,
            Opening::Output => self.outcome = Some((opening, false)),
            Opening::Failure => self.outcome = Some((opening, true)),
        }
        if let Some(place) = &wrapper.inside {
            body = self.peel(place, body);
        }
        if let Some(voice) = wrapper.next {
            self.seen.next = Some((voice, label.as_str().into()));
        } else if self.seen.next.as_ref().is_some_and(|(voice, _)| *voice == wrapper.is) {
            self.seen.next = None;
        }
        self.add(wrapper.is, &wrapper.label, &label, body);
    }

    fn add(&mut self, voice: Voice, via: &'static str, label: &str, span: Range<usize>) {
        let span = trimmed(self.text, span);
        let kind = match voice {
            _ if span.is_empty() => return,
            Voice::Boilerplate => return,
            Voice::Person if self.call.is_some() => PartKind::Relayed { via },
            Voice::Person => PartKind::Prose,
            Voice::Notice if label.is_empty() => {
                PartKind::Notice { topic: first_words(&self.text[span.clone()]) }
            }
            Voice::Notice => PartKind::Notice { topic: label.trim().into() },
            Voice::Instructions => PartKind::Instructions { source: label.trim().into() },
            Voice::Output => PartKind::Result { call_id: String::new(), is_error: false },
        };
        self.parts.push(Part { kind, span });
    }
}

fn first_words(text: &str) -> String {
    let start = &text[..text.floor_char_boundary(LONGEST_LABEL)];
    let words = start.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.take(TOPIC_WORDS).collect::<Vec<_>>().join(" ").to_lowercase()
}

/// `span` without the white space at its ends.
pub fn trimmed(text: &str, span: Range<usize>) -> Range<usize> {
    let rest = text[span.clone()].trim_start();
    let start = span.end - rest.len();
    start..start + rest.trim_end().len()
}
