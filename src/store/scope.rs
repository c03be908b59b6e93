//! Whose state a request may use.
//!
//! Invariant: requests share state only if their credential, route, settings and API are all equal.

use http::HeaderMap;

use crate::policy::Route;
use crate::wire::Api;

/// Headers that say on whose account a request is made.
const ACCOUNT_HEADERS: [&str; 7] = [
    "authorization",
    "x-api-key",
    "api-key",
    "x-goog-api-key",
    "openai-organization",
    "openai-project",
    "chatgpt-account-id",
];

/// A digest of the client's keys. It has no `Debug`, so it cannot reach a log.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Credential([u8; 32]);

impl Credential {
    pub fn of(headers: &HeaderMap) -> Self {
        let mut hasher = blake3::Hasher::new();
        for name in ACCOUNT_HEADERS {
            // A header value holds no line feed or zero byte, so these marks are unambiguous.
            for value in headers.get_all(name) {
                hasher.update(value.as_bytes()).update(b"\n");
            }
            hasher.update(b"\0");
        }
        Self(hasher.finalize().into())
    }

    /// Adds the keys that Google's clients may send in the query.
    pub fn with_query(self, query: Option<&str>) -> Self {
        let pairs = query.unwrap_or_default().split('&');
        let keys =
            pairs.filter(|pair| pair.starts_with("key=") || pair.starts_with("access_token="));
        keys.fold(self, |digest, key| Self(blake3::keyed_hash(&digest.0, key.as_bytes()).into()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Scope(pub [u8; 32]);

impl Scope {
    pub fn new(credential: Credential, route: &Route, api: Api) -> Self {
        let mut hasher = blake3::Hasher::new_keyed(&credential.0);
        hasher.update(&route.fingerprint).update(&[api as u8]).update(route.name.as_bytes());
        Self(hasher.finalize().into())
    }
}
