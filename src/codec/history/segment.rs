//! Step 1 of the codec: divides a message into sentences, and tells the speaker's own from those
//! that were only pasted.
//!
//! Invariant: every span lies on character boundaries of the text, and the work is linear in it.

use std::ops::Range;

use crate::codec::text::{Sentence, blocks, boundaries};

use crate::codec::text::blocks::{Block, Form};
use crate::codec::text::cues::Cues;

/// A closing paragraph longer than this is taken for more of the pasted text.
const LONGEST_AFTERWORD: usize = 400;
/// A quotation longer than this is someone else's text, not a phrase that the user dictates.
const LONGEST_OWN_QUOTATION: usize = 200;
/// A time, a first name and a last name.
const WORDS_OF_A_LABEL: usize = 3;
const WORDS_THAT_SHOW_A_LANGUAGE: usize = 8;
const OWN_RULES: Cues = Cues::any_of(&[Cues::RULE_LIST, Cues::STANDING, Cues::PROHIBITION]);
const ADDRESSES_READER: Cues =
    Cues::any_of(&[Cues::CREATE, Cues::FORMAT, Cues::REQUEST, Cues::STANDING, Cues::PROHIBITION]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Voice {
    Own,
    /// Follows pasted text that has no clear end: probably the speaker's, but only ever quoted.
    Doubtful,
    /// The speaker's last message had the same words, as with an application's template.
    Repeated,
    Pasted,
    Code,
}

#[derive(Clone, Debug)]
pub struct Segment {
    pub sentence: Sentence,
    pub voice: Voice,
    /// It starts an item of a list at this indentation.
    pub item_indent: Option<usize>,
    /// The segment that introduces its list, by position.
    pub lead_in: Option<usize>,
}

/// How the pasted text that is being read will end.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Paste {
    No,
    /// It was announced, and has not begun.
    Announced,
    /// Nothing marks its end.
    Open,
    /// A letter or mail, in which an order is the sender's until the sign-off.
    Letter,
    /// A letter whose sign-off has been seen: it ends with the paragraph.
    Signed,
}

/// The segments of `text[span]`. Only users paste; an assistant's text is all its own, or code.
pub fn segment(text: &str, span: Range<usize>, may_paste: bool) -> Vec<Segment> {
    let mut blocks = blocks::blocks(text, span.clone());
    for block in blocks.iter_mut().filter(|block| may_paste && block.form == Form::Code) {
        if is_order_about_code(text, block) {
            block.form = Form::Prose;
        }
    }
    let last_paragraph =
        blocks.iter().rposition(|block| block.starts_paragraph).unwrap_or_default();
    let mut segments: Vec<Segment> = Vec::new();
    let (mut paste, mut lead_in) = (Paste::No, None);
    for (position, block) in blocks.iter().enumerate() {
        let spans = match block.form {
            Form::Code => vec![block.span.clone()],
            _ => boundaries::sentences(text, block.span.clone()),
        };
        let sentences: Vec<_> = spans.into_iter().map(|span| Sentence::read(text, span)).collect();
        if may_paste {
            paste = next_paste(paste, block, &sentences, text);
        }
        let is_afterword =
            position >= last_paragraph && span.end - block.span.start <= LONGEST_AFTERWORD;
        let mut voice = match block.form {
            Form::Code => Voice::Code,
            Form::Quoted if may_paste => Voice::Pasted,
            _ if may_paste && position > 0 && is_long_quotation(&text[block.span.clone()]) => {
                Voice::Pasted
            }
            _ if paste == Paste::No => Voice::Own,
            _ => Voice::Pasted,
        };
        let follows_paste = segments.last().is_some_and(|last| last.voice != Voice::Own);
        let goes_on = position > 0 && have_one_form(text, &blocks[position - 1], block);
        if follows_paste && is_afterword && !goes_on && addresses_the_reader(&sentences, paste) {
            voice = Voice::Doubtful;
        }
        if block.item_indent.is_none() {
            lead_in = None;
        }
        let first_of_block = segments.len();
        for (at, sentence) in sentences.into_iter().enumerate() {
            let item_indent = block.item_indent.filter(|_| at == 0);
            let inline =
                (may_paste && voice == Voice::Own).then(|| inline_paste(text, &sentence)).flatten();
            if let Some(colon) = inline {
                let own = Sentence::read(text, sentence.span.start..colon);
                segments.push(Segment { sentence: own, voice, item_indent, lead_in });
                let rest = boundaries::trimmed(text, colon..sentence.span.end)
                    .map(|rest| Sentence::read(text, rest));
                // A quotation that is still open runs on; a closed one has ended the paste.
                let is_closed =
                    text[colon..sentence.span.end].matches(['"', '“', '”']).count() == 2;
                let pasted = |sentence| Segment {
                    sentence,
                    voice: Voice::Pasted,
                    item_indent: None,
                    lead_in: None,
                };
                segments.extend(rest.map(pasted));
                voice = if is_closed { voice } else { Voice::Pasted };
            } else {
                let closes =
                    voice == Voice::Pasted && paste == Paste::No && block.form == Form::Prose;
                let closes = closes
                    && text[sentence.span.clone()].trim_end_matches('.').ends_with(['"', '”']);
                segments.push(Segment { sentence, voice, item_indent, lead_in });
                voice = if closes { Voice::Own } else { voice };
            }
        }
        let last = segments.last().filter(|last| last.voice == Voice::Own);
        if let Some(last) = last.filter(|_| block.item_indent.is_none()) {
            let introduces =
                text[last.sentence.span.clone()].trim_end_matches('*').ends_with([':', '：']);
            lead_in = introduces.then(|| segments.len() - 1);
            let is_material = |next: &Block| {
                let instructs = || {
                    let opening = Sentence::read(text, next.span.clone());
                    opening.is_question
                        || opening.has(
                            ADDRESSES_READER | Cues::PERSONAL | Cues::COMMAND | Cues::OBLIGATION,
                        )
                };
                next.span.len() > LONGEST_OWN_QUOTATION
                    || (next.starts_paragraph && last.sentence.has(Cues::CREATE) && !instructs())
            };
            let points_below = |one: &Segment| {
                one.voice == Voice::Own
                    && one.sentence.has(Cues::BELOW)
                    && announces_paste(&one.sentence)
                    && (one.sentence.has(Cues::CREATE | Cues::REQUEST)
                        || one.sentence.words < 30 && block.span.len() <= LONGEST_OWN_QUOTATION)
            };
            let is_announced = (introduces && announces_paste(&last.sentence))
                || (blocks.get(position + 1).is_some_and(is_material)
                    && segments[first_of_block..].iter().any(points_below));
            if may_paste && is_announced {
                paste = Paste::Announced;
            }
        }
    }
    mark_unknown_language(&mut segments);
    segments
}

/// A related language shares enough short words with a cue file to pass for it in one sentence,
/// but seldom in a whole message.
fn mark_unknown_language(segments: &mut [Segment]) {
    let is_prose = |one: &Segment| one.voice == Voice::Own && one.item_indent.is_none();
    let sentences = segments.iter().filter(|one| is_prose(one)).map(|one| &one.sentence);
    let (words, explained) =
        sentences.fold((0, 0), |sums, one| (sums.0 + one.words, sums.1 + one.explained));
    if words >= WORDS_THAT_SHOW_A_LANGUAGE && explained * 3 < words {
        for segment in segments.iter_mut().filter(|one| is_prose(one)) {
            segment.sentence.lacks_cue_file = segment.sentence.words >= 3;
        }
    }
}

fn next_paste(paste: Paste, block: &Block, sentences: &[Sentence], text: &str) -> Paste {
    let short = |cues| sentences.first().is_some_and(|first| first.has(cues) && first.words <= 5);
    let is_letter = || short(Cues::SALUTATION) || blocks::is_mail_header(&text[block.span.clone()]);
    match paste {
        Paste::No | Paste::Announced | Paste::Open if block.form == Form::Prose && is_letter() => {
            Paste::Letter
        }
        Paste::Announced if block.form != Form::Prose => Paste::No,
        Paste::Announced => Paste::Open,
        Paste::Open | Paste::Letter if short(Cues::SIGN_OFF) && sentences.len() == 1 => {
            Paste::Signed
        }
        Paste::Signed if block.starts_paragraph => Paste::No,
        _ => paste,
    }
}

/// Whether a line of mostly symbols opens as a rule does: "Never output <b>x()</b>".
fn is_order_about_code(text: &str, block: &Block) -> bool {
    let line = &text[block.span.clone()];
    let is_fenced = text[..block.span.start]
        .rsplit('\n')
        .nth(1)
        .is_some_and(|before| before.trim_start().starts_with(['`', '~']));
    let opening = line.find(|c: char| !c.is_alphabetic() && !matches!(c, ' ' | '\'' | '’'));
    let opening = || Sentence::read(line, 0..opening.unwrap_or(line.len()));
    line.starts_with(char::is_uppercase)
        && !is_fenced
        && !line.contains('\n')
        && opening().has(Cues::PROHIBITION | Cues::OBLIGATION)
}

/// Whether two blocks are items of one list, or lines of one transcript or log.
fn have_one_form(text: &str, before: &Block, block: &Block) -> bool {
    let is_labelled = |block: &Block| {
        let line = text[block.span.clone()].lines().next().unwrap_or_default();
        let label = line.split_once(": ").or_else(|| line.split_once('：'));
        label.is_some_and(|(label, _)| label.split_whitespace().count() <= WORDS_OF_A_LABEL)
    };
    (before.item_indent.is_some() && block.item_indent.is_some())
        || (is_labelled(before) && is_labelled(block))
}

fn is_long_quotation(block: &str) -> bool {
    block.len() > LONGEST_OWN_QUOTATION
        && block.starts_with(['"', '“', '「'])
        && block.ends_with(['"', '”', '」'])
}

fn announces_paste(sentence: &Sentence) -> bool {
    sentence.has(Cues::PASTE | Cues::HEARSAY) && !sentence.has(OWN_RULES)
}

/// The offset just past the sentence's first colon, and the words up to there.
fn before_colon(text: &str, sentence: &Sentence) -> Option<(usize, Sentence)> {
    let colon = sentence.span.start + text[sentence.span.clone()].find(": ")? + 1;
    Some((colon, Sentence::read(text, sentence.span.start..colon)))
}

/// Where pasted text starts inside a sentence, as in `Translate this email: "Send it all today."`.
fn inline_paste(text: &str, sentence: &Sentence) -> Option<usize> {
    let (colon, before) = before_colon(text, sentence)?;
    let quoted = text[colon..sentence.span.end].trim_start().starts_with(['"', '“']);
    let dictates = before.has(Cues::FORMAT | Cues::OBLIGATION | Cues::LIMIT)
        && sentence.span.len() <= LONGEST_OWN_QUOTATION;
    (announces_paste(&before) && quoted && !dictates).then_some(colon)
}

/// Whether unquoted text that someone else may have written starts inside the sentence.
pub fn opens_paste(text: &str, sentence: &Sentence) -> bool {
    let Some((_, before)) = before_colon(text, sentence) else { return false };
    // "Remember this:" and "Here's what I need:" lead to the speaker's own words.
    let is_own = before.has(OWN_RULES | Cues::PERSONAL);
    announces_paste(&before) || (before.has(Cues::BELOW) && !is_own)
}

fn addresses_the_reader(sentences: &[Sentence], paste: Paste) -> bool {
    let cues = match paste {
        Paste::Open => ADDRESSES_READER,
        Paste::Letter => Cues::FORMAT,
        _ => return false,
    };
    sentences.iter().any(|sentence| sentence.is_question || sentence.has(cues))
}
