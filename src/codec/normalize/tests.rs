use super::*;
use crate::codec::lexicon::file::Source;
use crate::codec::lexicon::{BUILTIN, check};

#[test]
fn every_embedded_example_holds() {
    let lexicon = Lexicon::builtin();
    let frames = FRAME_FILES.map(|(name, text)| check::frames(Source { name, text }, &lexicon));
    let domains = BUILTIN.map(|(name, text)| check::domain(Source { name, text }, &lexicon));
    let failures = frames.into_iter().chain(domains).flat_map(|it| it.unwrap().failures);
    let failures: Vec<_> =
        failures.map(|it| format!("{}:{}: {}", it.file, it.line, it.problem)).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
