//! The base URL of a provider. One that exists is safe to log: it holds no password or query.

use std::ffi::OsStr;
use std::fmt;
use std::str::FromStr;

use clap::builder::TypedValueParser;
use clap::error::ErrorKind;
use http::Uri;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Upstream(String);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum UpstreamError {
    #[error("the URL must start with http:// or https://")]
    Scheme,
    #[error("this is not a valid URL")]
    Syntax,
    #[error("the URL's port must be a number from 1 to 65535")]
    Port,
    #[error("the URL may not hold a user name or password")]
    Credentials,
    #[error("the URL may not have a query or fragment: the client's query is forwarded")]
    Query,
    #[error("the URL must be the API's base, without `{0}`")]
    Endpoint(&'static str),
}

impl Upstream {
    pub(super) fn known(url: &str) -> Self {
        Self(url.to_owned())
    }

    pub(super) fn openai() -> Self {
        Self("https://api.openai.com/v1".to_owned())
    }

    pub(super) fn anthropic() -> Self {
        Self("https://api.anthropic.com/v1".to_owned())
    }

    /// The URL, with no trailing slash.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Upstream {
    type Err = UpstreamError;

    fn from_str(text: &str) -> Result<Self, UpstreamError> {
        let (scheme, rest) = text.trim().split_once("://").ok_or(UpstreamError::Scheme)?;
        let scheme = scheme.to_ascii_lowercase();
        if scheme != "http" && scheme != "https" {
            return Err(UpstreamError::Scheme);
        }
        if rest.contains(['?', '#']) {
            return Err(UpstreamError::Query);
        }
        if rest.split('/').next().is_some_and(|authority| authority.contains('@')) {
            return Err(UpstreamError::Credentials);
        }
        let url = format!("{scheme}://{}", rest.trim_end_matches('/'));
        let uri: Uri = url.parse().map_err(|_| UpstreamError::Syntax)?;
        let authority = uri.authority().filter(|authority| !authority.host().is_empty());
        let authority = authority.ok_or(UpstreamError::Syntax)?;
        if authority.as_str() != authority.host() && authority.port_u16().unwrap_or(0) == 0 {
            return Err(UpstreamError::Port);
        }
        let endpoints = ["/chat/completions", "/responses", "/messages", "/moderations"];
        match endpoints.into_iter().find(|endpoint| uri.path().ends_with(endpoint)) {
            Some(endpoint) => Err(UpstreamError::Endpoint(endpoint)),
            None => Ok(Self(url)),
        }
    }
}

impl fmt::Display for Upstream {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// Parses `--upstream`. Clap's own error would repeat the value, which may hold a password.
#[derive(Clone)]
pub(super) struct UpstreamParser;

impl TypedValueParser for UpstreamParser {
    type Value = Upstream;

    fn parse_ref(
        &self,
        command: &clap::Command,
        _: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Upstream, clap::Error> {
        value.to_str().ok_or(UpstreamError::Syntax).and_then(str::parse).map_err(|error| {
            let message = format!(
                "invalid value for '--upstream <URL>': {error}\n\
                 help: write it like http://127.0.0.1:11434/v1\n"
            );
            clap::Error::raw(ErrorKind::ValueValidation, message).with_cmd(command)
        })
    }
}
