//! Finds the file names and identifiers in a text: what a program's next step must spell exactly.

/// A longer one is encoded data.
const LONGEST_NAME: usize = 64;
/// The last folders of a path tell it from others of its name; the rest is mostly the project's root.
const FOLDERS_KEPT: usize = 2;
const LONGEST_EXTENSION: usize = 4;

/// Each file's path, and each `snake_case` or `camelCase` identifier, in order.
pub fn names(text: &str) -> impl Iterator<Item = &str> {
    let is_within = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | '/' | '-');
    let runs = text.split(move |c| !is_within(c)).map(|run| run.trim_matches(['.', '-']));
    let found = runs.filter(|run| run.len() > 2).flat_map(|run| {
        let file = file_in(run);
        let pieces = run[..run.len() - file.map_or(0, str::len)].split(['.', '/', '-']);
        pieces.filter(|piece| is_identifier(piece)).chain(file)
    });
    found.filter(|name| name.len() <= LONGEST_NAME)
}

/// What makes two spellings of a name the same: a path counts by its last part.
pub fn key_of(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

/// The end of `run`, if that is a file's path.
fn file_in(run: &str) -> Option<&str> {
    let (stem, extension) = key_of(run).rsplit_once('.')?;
    let is_extension = (1..=LONGEST_EXTENSION).contains(&extension.len())
        && extension.bytes().all(|byte| byte.is_ascii_lowercase());
    // `rows.sort` is a member; `rows.py` and `src/rows.java` are files.
    let is_member = !run.contains('/') && extension.len() > 2 && !is_usual(extension);
    let start = run.rmatch_indices('/').nth(FOLDERS_KEPT).map_or(0, |(at, _)| at + 1);
    (is_extension && stem.len() > 1 && !is_member).then(|| &run[start..])
}

fn is_usual(extension: &str) -> bool {
    "cfg cpp css csv env html ini java json jsx lock log php sql svg toml tsx txt vue xml yaml yml"
        .split(' ')
        .any(|usual| usual == extension)
}

fn is_identifier(word: &str) -> bool {
    let core = word.trim_matches('_');
    let has_hump = || {
        core.as_bytes()
            .windows(2)
            .any(|it| it[0].is_ascii_lowercase() && it[1].is_ascii_uppercase())
    };
    core.starts_with(|c: char| c.is_ascii_alphabetic()) && (core.contains('_') || has_hump())
}

#[cfg(test)]
mod tests {
    use super::names;

    #[test]
    fn files_and_identifiers_are_names_and_plain_words_are_not() {
        let text = "See /srv/app/src/export/row-reader.ts:14: self.split_rows(rows.sort, MaxRows), e.g. 3.5 in notes.txt.";
        let expected = ["src/export/row-reader.ts", "split_rows", "MaxRows", "notes.txt"];
        assert_eq!(names(text).collect::<Vec<_>>(), expected);
    }
}
