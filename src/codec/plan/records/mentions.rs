//! What the conversation is talking about: how lately, and by whom, each word was used.
//!
//! Invariant: a bounded amount of text is read, however long the history.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tuning::*;
use crate::codec::history::turn::{PartKind, Role, Turn};
use crate::codec::steps::records::field::FieldKind;
use crate::codec::steps::records::terms::{cited_words, id_core};
use crate::codec::text::words::Term;

#[derive(Default)]
pub struct Mentions {
    /// From 0 to 1 for each word.
    heat: FxHashMap<Term, f32>,
}

impl Mentions {
    /// The words of the user and the assistant, the newest counting most.
    pub fn of(turns: &[Arc<Turn>]) -> Self {
        let mut mentions = Self::default();
        let (mut fading, mut left) = (1.0 - LASTING_HEAT, [BYTES_PER_SPEAKER; 2]);
        for turn in turns.iter().rev().take(TURNS_READ).filter(|turn| turn.role != Role::System) {
            let is_assistant = turn.role == Role::Assistant;
            let left = &mut left[usize::from(is_assistant)];
            for part in turn.parts.iter().filter(|part| part.kind == PartKind::Prose) {
                let text = turn.text_of(part);
                let text = &text[..text.floor_char_boundary(BYTES_PER_PART.min(*left))];
                *left -= text.len();
                let heat =
                    (LASTING_HEAT + fading) * if is_assistant { ASSISTANT_HEAT } else { 1.0 };
                for word in cited_words(text) {
                    let known = mentions.heat.entry(word.term).or_default();
                    *known = known.max(heat);
                }
                fading *= if text.is_empty() { 1.0 } else { HEAT_DECAY };
            }
        }
        mentions
    }

    fn heat(&self, word: Term) -> f32 {
        self.heat.get(&word).copied().unwrap_or_default()
    }

    /// How surely and how lately a value was named, from 0 to 1.
    pub fn of_value(&self, text: &str, kind: FieldKind) -> f32 {
        if kind == FieldKind::Id
            && let Some(core) = id_core(text)
        {
            return self.heat(core);
        }
        let words = cited_words(text);
        let (mut heat, mut said, mut all) = (0.0, 0.0, 0.0);
        for word in &words {
            let (weight, found) =
                (word.length.min(SUREST_WORD_LENGTH) as f32, self.heat(word.term));
            heat += weight * found;
            said += if found > 0.0 { weight } else { 0.0 };
            all += weight;
        }
        match words[..] {
            _ if said == 0.0 => 0.0,
            [only] if !only.is_distinct() => CHANCE_HEAT * heat / all,
            _ => (heat / all) * (said / all),
        }
    }

    /// The summed heat of `words`.
    pub fn of_words(&self, words: &[Term]) -> f32 {
        words.iter().map(|word| self.heat(*word)).sum()
    }

    /// How lately any of `words` was used.
    pub fn of_any(&self, words: &[Term]) -> f32 {
        words.iter().map(|word| self.heat(*word)).fold(0.0, f32::max)
    }
}

/// The words of the turns that stay, as far as they are cheap to read.
pub fn vocabulary(kept: &[Arc<Turn>]) -> FxHashSet<Term> {
    let turns = kept.iter().rev().filter(|turn| turn.role != Role::System).take(KEPT_TURNS_READ);
    let texts = turns.map(|turn| &turn.text[..turn.text.floor_char_boundary(BYTES_PER_PART)]);
    texts.flat_map(cited_words).map(|word| word.term).collect()
}
