//! The closed regime: runs a lexicon file's examples through the real reader.
//!
//! Invariant: an example passes only if its sentence is read exactly as the file says.

use super::describe::describe;
use super::language::frame_examples;
use super::read::read;
use crate::codec::extract::lexicon::file::{Examples, LexiconFile, Source};
use crate::codec::extract::lexicon::{Lexicon, LexiconError};

/// What came of one file's examples.
#[derive(Debug)]
pub struct Checked {
    pub examples: usize,
    /// In the order of their lines.
    pub failures: Vec<LexiconError>,
}

/// Runs the examples of the domain lexicon `source`, which `lexicon` should include.
pub fn domain(source: Source, lexicon: &Lexicon) -> Result<Checked, LexiconError> {
    Ok(run(&source.parse::<LexiconFile>()?.examples, source, lexicon))
}

/// Runs the examples of an embedded frame file.
pub fn frames(source: Source, lexicon: &Lexicon) -> Result<Checked, LexiconError> {
    Ok(run(&frame_examples(source)?, source, lexicon))
}

fn run(examples: &Examples, source: Source, lexicon: &Lexicon) -> Checked {
    let shown = |reading: &str| match reading {
        "" => "a quote".to_owned(),
        _ => format!("`{reading}`"),
    };
    let mut failures = Vec::new();
    for (sentence, expected) in examples {
        let reading = read(sentence.get_ref(), lexicon);
        let found = reading.map(|it| describe(&it.atoms)).unwrap_or_default();
        if found != *expected {
            let (found, expected) = (shown(&found), shown(expected));
            let problem = format!("{:?} is read as {found}, not {expected}", sentence.get_ref());
            let remedy = "add or remove an alias, or correct the example";
            failures.push(source.error(&sentence.span(), problem, remedy));
        }
    }
    failures.sort_by_key(|failure| failure.line);
    Checked { examples: examples.len(), failures }
}
