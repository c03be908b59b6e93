//! Compiles the frames' pattern language, which `docs/lexicons.md` describes.
//!
//! Invariant: a pattern that names nothing known, or whose brackets do not close, is an error.

use std::collections::BTreeMap;

use super::lexeme::{WordId, lexemes};
use super::pattern::{Instruction, Pattern, slot};
use super::phrase::Kind;
use super::vocabulary::Vocabulary;

/// Named phrases may use one another to this depth, which also stops cycles.
const DEEPEST: usize = 12;

/// Turns one file's patterns into steps.
pub struct Compiler<'a> {
    pub vocabulary: &'a mut Vocabulary,
    pub phrases: &'a BTreeMap<String, String>,
    pub tables: &'a BTreeMap<String, BTreeMap<String, String>>,
    /// The word lists, and the named phrases compiled so far.
    pub named: BTreeMap<String, Pattern>,
    /// Every word that a pattern spells out.
    pub seen: Vec<WordId>,
}

impl Compiler<'_> {
    pub fn compile(&mut self, text: &str) -> Result<Pattern, String> {
        self.whole(text, 0)
    }

    fn whole(&mut self, mut text: &str, depth: usize) -> Result<Pattern, String> {
        if depth > DEEPEST {
            return Err("named phrases refer to one another without end".to_owned());
        }
        self.options(&mut text, None, depth)
    }

    fn options(
        &mut self,
        rest: &mut &str,
        closer: Option<char>,
        depth: usize,
    ) -> Result<Pattern, String> {
        let (mut options, mut current) = (Vec::new(), Pattern::default());
        loop {
            let mut chars = rest.trim_start().chars();
            let (whole, first) = (chars.as_str(), chars.next());
            *rest = chars.as_str();
            let part = match first {
                _ if first == closer => break,
                None | Some(')' | ']' | '}' | '>') => return Err("unbalanced brackets".to_owned()),
                Some('|') => {
                    options.push(std::mem::take(&mut current));
                    continue;
                }
                Some('(') => self.options(rest, Some(')'), depth)?,
                Some('[') => {
                    Pattern::either(vec![self.options(rest, Some(']'), depth)?, Pattern::default()])
                }
                Some('<') => {
                    let name = take_until(rest, '>')?;
                    let kind = Kind::named(name).ok_or(format!("no phrase kind `{name}`"))?;
                    Pattern::step(Instruction::Phrase(kind))
                }
                Some('{') => self.capture(rest, depth)?,
                Some('@') => self.reference(take_word(rest), depth)?,
                Some(_) => {
                    *rest = whole;
                    self.literal(take_word(rest))?
                }
            };
            current.then(&part);
        }
        options.push(current);
        Ok(if options.len() == 1 { options.remove(0) } else { Pattern::either(options) })
    }

    fn literal(&mut self, text: &str) -> Result<Pattern, String> {
        let mut pattern = Pattern::default();
        for word in lexemes(text, usize::MAX).ok_or("a quotation mark cannot be a cue")? {
            let id = self.vocabulary.intern(word.text);
            self.seen.push(id);
            pattern.then(&Pattern::any_word(vec![id]));
        }
        Ok(pattern)
    }

    fn reference(&mut self, name: &str, depth: usize) -> Result<Pattern, String> {
        if !self.named.contains_key(name) {
            let text = self.phrases.get(name).ok_or(format!("nothing is called `@{name}`"))?;
            let pattern = self.whole(text, depth + 1)?;
            self.named.insert(name.to_owned(), pattern);
        }
        Ok(self.named[name].clone())
    }

    fn capture(&mut self, rest: &mut &str, depth: usize) -> Result<Pattern, String> {
        let mut chars = rest.chars();
        let slot = chars.next().and_then(slot).ok_or("a capture's name is one small letter")?;
        let form = chars.next();
        *rest = chars.as_str();
        let inner = match form {
            Some('}') => Pattern::step(Instruction::Phrase(Kind::Thing)),
            Some(':') => self.options(rest, Some('}'), depth)?,
            Some('=') => return self.table(take_until(rest, '}')?, slot, depth),
            _ => return Err("a capture's name is one small letter".to_owned()),
        };
        let mut pattern = Pattern::step(Instruction::Open(slot));
        pattern.then(&inner);
        pattern.then(&Pattern::step(Instruction::Close(slot)));
        Ok(pattern)
    }

    fn table(&mut self, name: &str, slot: usize, depth: usize) -> Result<Pattern, String> {
        let mut options = Vec::new();
        for (key, text) in self.tables.get(name).ok_or(format!("no table `{name}`"))? {
            let mut option = self.whole(text, depth + 1)?;
            option.then(&Pattern::step(Instruction::Key(slot, key.as_str().into())));
            options.push(option);
        }
        Ok(Pattern::either(options))
    }
}

fn take_until<'a>(rest: &mut &'a str, closer: char) -> Result<&'a str, String> {
    let (taken, after) = rest.split_once(closer).ok_or("unbalanced brackets")?;
    *rest = after;
    Ok(taken)
}

fn take_word<'a>(rest: &mut &'a str) -> &'a str {
    let end = rest.find(|c: char| c.is_whitespace() || "()[]{}<>|@".contains(c));
    let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
    *rest = after;
    word
}
