//! The lexicons that a route names: built-in ones by name, and the operator's by path.

use std::sync::Arc;

use super::draft::Draft;
use super::reader::{Entry, Reader};
use crate::codec::extract::lexicon::{BUILTIN, Lexicon};

/// Applies `lexicons` or `extend_lexicons`.
pub(super) fn apply(reader: &mut Reader, draft: &mut Draft, entry: Entry) {
    let mut sources = match (entry.key, draft.lexicons.take()) {
        ("lexicons", _) => Vec::new(),
        (_, Some(inherited)) => inherited,
        (_, None) => BUILTIN.map(|(name, text)| (name.to_owned(), text.into())).to_vec(),
    };
    for item in entry.items() {
        let new = read(reader, item).filter(|source| !sources.contains(source));
        sources.extend(new);
    }
    let borrowed: Vec<_> = sources.iter().map(|(name, text)| (&**name, &**text)).collect();
    match Lexicon::from_sources(&borrowed) {
        Ok(lexicon) => {
            draft.settings.lexicon = Arc::new(lexicon);
            draft.lexicons = Some(sources);
        }
        Err(error) => {
            let message =
                format!("in the lexicon {}:{}: {}", error.file, error.line, error.problem);
            reader.report(entry.span(), message, error.remedy);
        }
    }
}

fn read(reader: &mut Reader, item: Entry) -> Option<(String, Arc<str>)> {
    let name = reader.string(item, "software")?;
    if let Some(text) = Lexicon::builtin_source(name) {
        return Some((name.to_owned(), text.into()));
    }
    let built_in = BUILTIN.map(|(name, _)| name).join(", ");
    let help = format!("name a built-in lexicon ({built_in}) or a file, from the policy's folder");
    reader.file(item, &help).map(|(name, text)| (name, text.into()))
}
