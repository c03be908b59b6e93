//! Which requests a route takes. Every condition that is given must hold.

use std::fmt;

use http::{HeaderMap, HeaderName};
use wildmatch::WildMatch;

#[derive(Clone, Debug, Default)]
pub(super) struct Matcher {
    /// Whole path segments, with no trailing slash.
    pub path_prefix: Option<String>,
    /// The model must fit one of these.
    pub model: Option<Vec<WildMatch>>,
    pub headers: Vec<(HeaderName, WildMatch)>,
}

impl Matcher {
    /// Whether all but the model fits.
    pub fn fits(&self, path: &str, headers: &HeaderMap) -> bool {
        self.path_prefix.as_ref().is_none_or(|prefix| after_prefix(path, prefix).is_some())
            && self.headers.iter().all(|(name, pattern)| {
                let mut values = headers.get_all(name).iter();
                values.any(|value| pattern.matches(&String::from_utf8_lossy(value.as_bytes())))
            })
    }

    pub fn takes(&self, model: Option<&str>) -> bool {
        self.model.as_ref().is_none_or(|patterns| {
            model.is_some_and(|model| patterns.iter().any(|pattern| pattern.matches(model)))
        })
    }

    /// `path` without the prefix, unless the prefix is part of the API's own path.
    pub fn strip_prefix<'a>(&self, path: &'a str) -> &'a str {
        let prefix =
            self.path_prefix.as_ref().filter(|prefix| after_prefix(prefix, "/v1").is_none());
        prefix.and_then(|prefix| after_prefix(path, prefix)).unwrap_or(path)
    }

    /// Whether `earlier` routes are sure to take every request that this one would.
    pub fn covered_by<'a>(&self, earlier: &[(&'a str, &Matcher)]) -> Option<&'a str> {
        let mut wider = earlier.iter().filter(|(_, other)| other.covers_path_and_headers(self));
        let Some(models) = &self.model else {
            return wider.find(|(_, other)| other.model.is_none()).map(|(name, _)| *name);
        };
        let taker = |model: &WildMatch| {
            let covering = wider.clone().find(|(_, other)| {
                other.model.as_ref().is_none_or(|all| all.iter().any(|wide| covers(wide, model)))
            });
            covering.map(|(name, _)| *name)
        };
        models.iter().map(taker).collect::<Option<Vec<_>>>()?.first().copied()
    }

    fn covers_path_and_headers(&self, other: &Self) -> bool {
        let covers_path = self.path_prefix.as_ref().is_none_or(|prefix| {
            other.path_prefix.as_ref().is_some_and(|path| after_prefix(path, prefix).is_some())
        });
        covers_path
            && self.headers.iter().all(|(name, wide)| {
                other.headers.iter().any(|(other, narrow)| name == other && covers(wide, narrow))
            })
    }
}

fn after_prefix<'a>(path: &'a str, prefix: &str) -> Option<&'a str> {
    path.strip_prefix(prefix).filter(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
}

/// Whether `wide` is sure to match all that `narrow` does. Only a `*` can stand for a `*`.
fn covers(wide: &WildMatch, narrow: &WildMatch) -> bool {
    let narrow = narrow.pattern_chars();
    // reached[i]: the part of `wide` seen so far can stand for narrow[..i].
    let mut reached = vec![false; narrow.len() + 1];
    reached[0] = true;
    for &symbol in wide.pattern_chars() {
        if symbol == '*' {
            let first = reached.iter().position(|&yes| yes).unwrap_or(reached.len());
            reached[first..].fill(true);
        } else {
            for (index, &other) in narrow.iter().enumerate().rev() {
                let stands_for = other == symbol || (symbol == '?' && other != '*');
                reached[index + 1] = reached[index] && stands_for;
            }
            reached[0] = false;
        }
    }
    reached[narrow.len()]
}

impl fmt::Display for Matcher {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut conditions = Vec::new();
        conditions.extend(self.path_prefix.iter().map(|prefix| format!("path {prefix}/...")));
        conditions.extend(self.model.iter().map(|patterns| {
            let patterns: Vec<_> = patterns.iter().map(WildMatch::pattern).collect();
            format!("model {}", patterns.join(" or "))
        }));
        // A header's value may be a credential.
        conditions.extend(self.headers.iter().map(|(name, _)| format!("header {name}")));
        if conditions.is_empty() {
            conditions.push("every other request".to_owned());
        }
        formatter.write_str(&conditions.join(", "))
    }
}
