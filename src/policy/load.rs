//! From a name or a file to a `Policy`: the layout of the file, and its routes.

use std::path::Path;
use std::sync::Arc;

use http::HeaderName;
use toml::de::DeTable;
use wildmatch::WildMatch;

use super::built_in::{built_in_names, built_in_text};
use super::draft::Draft;
use super::keys::{self, SETTINGS};
use super::matcher::Matcher;
use super::problem::{closest, suggest};
use super::reader::{Entry, Input, Reader, find};
use super::{Overrides, Policy, PolicyError, Route};
use crate::text_file;

const VERSION: &str = "1";
const DEFAULT_ROUTE: &str = "default";
const LONGEST_NAME: usize = 64;

pub(super) struct Loaded {
    pub policy: Result<Policy, PolicyError>,
    /// The files to watch, whether or not the policy loaded.
    pub inputs: Vec<Input>,
}

pub(super) fn load(name_or_path: &str, overrides: &Overrides) -> Loaded {
    if built_in_text(name_or_path).is_some() {
        let text = format!("version = {VERSION}\ndefault.preset = '{name_or_path}'");
        return parse(name_or_path, &text, Path::new(""), overrides);
    }
    let path = Path::new(name_or_path);
    match text_file::read(path) {
        Ok(text) => {
            let folder = path.parent().unwrap_or(Path::new(""));
            let mut loaded = parse(&text_file::display_name(path), &text, folder, overrides);
            if path.is_file() {
                loaded.inputs.push((path.to_owned(), Some(blake3::hash(text.as_bytes()))));
            } else {
                loaded.inputs.clear();
            }
            loaded
        }
        Err(error) => {
            let error = if path.exists()
                || name_or_path.contains(['/', '\\', '.'])
                || name_or_path == "-"
            {
                error.into()
            } else {
                let help = suggest(name_or_path, &built_in_names());
                PolicyError::NotFound { name: name_or_path.to_owned(), help }
            };
            Loaded { policy: Err(error), inputs: vec![(path.to_owned(), None)] }
        }
    }
}

pub(super) fn parse(name: &str, text: &str, folder: &Path, overrides: &Overrides) -> Loaded {
    let mut reader = Reader::new(name, text, folder);
    reader.skip_keys = overrides.skip_keys;
    let policy = match DeTable::parse(text) {
        Ok(document) => read_policy(&mut reader, document.get_ref(), overrides),
        Err(error) => {
            let span = error.span().unwrap_or_default();
            let help = syntax_help(text, span.start);
            reader.report(span, format!("this is not TOML: {}", error.message().trim()), help);
            None
        }
    };
    let Reader { mut problems, inputs, .. } = reader;
    problems.sort();
    problems.dedup();
    let policy = policy.filter(|_| problems.is_empty()).ok_or(PolicyError::Invalid(problems));
    Loaded { policy: policy.and_then(check_room), inputs }
}

/// The file's own sizes have passed by now, so only `--budget` can fill a window.
fn check_room(policy: Policy) -> Result<Policy, PolicyError> {
    for route in policy.routes() {
        if let Some(window) = route.context_window.filter(|window| *window <= route.budget) {
            let (budget, route) = (route.budget, route.name.to_string());
            return Err(PolicyError::NoRoom { budget, route, window });
        }
    }
    Ok(policy)
}

fn syntax_help(text: &str, at: usize) -> &'static str {
    let line = text_file::line_at(text, at);
    if let Some(help) = text_file::lookalike_help(line) {
        help
    } else if line.trim() == "[route]" {
        "start each route with [[route]], in double brackets"
    } else if line.contains('\\') {
        "write patterns and Windows paths in 'single quotes', where \\ is an ordinary character"
    } else {
        "write each key once, as key = value, with text in quotes and numbers like 16000 or 16_000"
    }
}

fn read_policy(reader: &mut Reader, document: &DeTable, overrides: &Overrides) -> Option<Policy> {
    // Another version may have other keys, so nothing more can be said about it.
    match document.get("version") {
        Some(given) if given.get_ref().as_integer().is_some_and(|n| n.as_str() == VERSION) => {}
        Some(given) if !given.get_ref().is_integer() => {
            let help = format!("write `version = {VERSION}`, without quotes");
            reader.report(given.span(), "the version must be a whole number", help);
        }
        Some(given) => {
            let help = format!(
                "this release reads `version = {VERSION}`; a later version needs a later release"
            );
            reader.report(given.span(), "unknown policy version", help);
            return None;
        }
        None => reader.report(
            0..0,
            "the policy has no version",
            format!("make `version = {VERSION}` its first line"),
        ),
    }
    let top = reader.entries_or(document, &["version", "default", "route"], |key| {
        SETTINGS.contains(&key).then(|| format!("put `{key}` under [default] or a [[route]]"))
    });
    let mut default = Draft::default();
    keys::apply_preset(&mut default, DEFAULT_ROUTE);
    if let Some(entries) = find(&top, "default").and_then(|entry| reader.table(entry, SETTINGS)) {
        keys::apply(reader, &mut default, &entries);
    }
    let mut routes = Vec::new();
    for entry in find(&top, "route").map(Entry::items).unwrap_or_default() {
        let route = read_route(reader, entry, &default, &routes, overrides);
        routes.extend(route.map(Arc::new));
    }
    let default = default.resolve(reader, DEFAULT_ROUTE, Matcher::default(), overrides);
    Some(Policy { routes, default: Arc::new(default) })
}

fn read_route(
    reader: &mut Reader,
    route: Entry,
    default: &Draft,
    earlier: &[Arc<Route>],
    overrides: &Overrides,
) -> Option<Route> {
    let Some(table) = route.value.get_ref().as_table() else {
        reader.report(route.span(), "a route must be a table", "start each route with [[route]]");
        return None;
    };
    let entries = reader.entries_or(table, &[&["name", "match"], SETTINGS].concat(), |key| {
        let condition = closest(key, &CONDITIONS)?;
        Some(format!("conditions go in `match`: match = {{ {condition} = ... }}"))
    });
    let mut draft = default.clone();
    keys::apply(reader, &mut draft, &entries);
    let mut required = |key: &str, example: &str| {
        find(&entries, key).or_else(|| {
            reader.report(
                route.span(),
                format!("this route has no `{key}`"),
                format!("add {key} = {example}"),
            );
            None
        })
    };
    let name = required("name", "\"support\"");
    let conditions = required("match", "{ path_prefix = \"/support\" }");
    let name = name.and_then(|entry| read_name(reader, entry, earlier));
    let matcher = read_matcher(reader, conditions?)?;
    let earlier: Vec<_> = earlier.iter().map(|route| (&*route.name, &route.matcher)).collect();
    if let Some(taker) = matcher.covered_by(&earlier) {
        reader.report(
            conditions?.span(),
            format!(
                "this route can never match: route `{taker}` comes first and takes its requests"
            ),
            format!("move it above `{taker}`, or narrow what `{taker}` matches"),
        );
    }
    Some(draft.resolve(reader, name?, matcher, overrides))
}

fn read_name<'a>(reader: &mut Reader, entry: Entry<'a>, earlier: &[Arc<Route>]) -> Option<&'a str> {
    let name = reader.string(entry, "support")?;
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    if name.len() > LONGEST_NAME || !name.chars().all(is_allowed) {
        let wanted = format!("up to {LONGEST_NAME} ASCII letters, digits, `.`, `_` and `-`");
        return reader.expected(entry, &wanted, "\"support-eu\"");
    }
    if name == DEFAULT_ROUTE || earlier.iter().any(|route| *route.name == *name) {
        let help = "metrics and state are kept by name, so give each route its own";
        reader.report(entry.span(), format!("there is already a route named `{name}`"), help);
    }
    Some(name)
}

const CONDITIONS: [&str; 3] = ["path_prefix", "model", "header"];

fn read_matcher(reader: &mut Reader, conditions: Entry) -> Option<Matcher> {
    let problems = reader.problems.len();
    let mut matcher = Matcher::default();
    let entries = reader.table(conditions, &CONDITIONS)?;
    for &entry in &entries {
        match entry.key {
            "path_prefix" => matcher.path_prefix = read_prefix(reader, entry),
            "model" => matcher.model = read_models(reader, entry),
            _ => matcher.headers = read_headers(reader, entry).unwrap_or_default(),
        }
    }
    if entries.is_empty() && reader.problems.len() == problems {
        let help =
            "give a path_prefix, model or header; settings for all requests go under [default]";
        reader.report(conditions.span(), "this route has no condition", help);
    }
    // A matcher that lost a condition would seem to hide the routes after it.
    (reader.problems.len() == problems).then_some(matcher)
}

fn read_prefix(reader: &mut Reader, entry: Entry) -> Option<String> {
    let prefix = reader.string(entry, "/support")?.trim_end_matches('/');
    let is_literal = |c: char| c.is_ascii_graphic() && !"*?#\"<>\\".contains(c);
    if prefix.starts_with('/') && prefix.chars().all(is_literal) {
        return Some(prefix.to_owned());
    }
    reader.expected(
        entry,
        "a / and one or more path segments, in ASCII, with no wildcard or space",
        "\"/support\"",
    )
}

fn read_models(reader: &mut Reader, entry: Entry) -> Option<Vec<WildMatch>> {
    let mut patterns = Vec::new();
    for item in entry.items() {
        let pattern = reader.string(item, "gpt-4o*")?;
        if pattern.contains(['^', '$', '|', '\\', '(']) {
            return reader.expected(
                item,
                "a name with * and ? as wildcards, not a regular expression",
                "[\"gpt-4o*\", \"o3\"]",
            );
        }
        patterns.push(WildMatch::new(pattern));
    }
    Some(patterns)
        .filter(|patterns| !patterns.is_empty())
        .or_else(|| reader.expected(entry, "one pattern or more", "\"gpt-4o*\""))
}

fn read_headers(reader: &mut Reader, entry: Entry) -> Option<Vec<(HeaderName, WildMatch)>> {
    const EXAMPLE: &str = "{ x-team = \"support*\" }";
    let Some(table) = entry.value.get_ref().as_table().filter(|table| !table.is_empty()) else {
        return reader.expected(entry, "a table of header names and patterns", EXAMPLE);
    };
    let mut headers = Vec::new();
    for (name, value) in table {
        let key: &str = name.get_ref();
        let Ok(header) = key.parse() else {
            reader.report(
                name.span(),
                "this is not a header's name",
                format!("write it like header = {EXAMPLE}"),
            );
            continue;
        };
        headers.extend(
            reader
                .string(Entry { key, value }, "support*")
                .map(|pattern| (header, WildMatch::new(pattern))),
        );
    }
    Some(headers)
}
