use super::language::{FRAME_FILES, FrameFile};
use super::*;
use crate::codec::lexicon::BUILTIN;
use crate::codec::lexicon::file::{LexiconFile, Source};

fn reading(sentence: &str) -> String {
    read(sentence, &Lexicon::builtin()).map(|it| describe(&it.atoms)).unwrap_or_default()
}

#[test]
fn every_embedded_example_holds() {
    let frames = FRAME_FILES
        .map(|(name, text)| Source { name, text }.parse::<FrameFile>().unwrap().examples);
    let domains =
        BUILTIN.map(|(name, text)| Source { name, text }.parse::<LexiconFile>().unwrap().examples);
    let wrong: Vec<_> = (frames.iter().chain(&domains).flatten())
        .filter(|(sentence, expected)| reading(sentence.get_ref()) != **expected)
        .map(|(sentence, _)| format!("{sentence} => {}", reading(sentence.get_ref())))
        .collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
