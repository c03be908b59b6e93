//! Who may use the inspector.

use std::net::IpAddr;

use anyhow::Context;
use http::header;
use http::request::Parts;
use http::uri::Authority;

use crate::policy::Secret;

/// A variable and not a flag, because other users of a machine can read a command line.
const TOKEN_VARIABLE: &str = "CONTEXT_CODEC_INSPECTOR_TOKEN";
const SHORTEST_TOKEN: usize = 16;

pub(super) struct Access {
    token: Secret,
    is_generated: bool,
    hosts: Vec<String>,
}

impl Access {
    pub fn new(hosts: &[String]) -> anyhow::Result<Self> {
        let given = std::env::var_os(TOKEN_VARIABLE).filter(|token| !token.is_empty());
        let token = match &given {
            Some(token) => token.to_string_lossy().trim().to_owned(),
            None => random_token()?,
        };
        let token = Secret::new(&token).filter(|_| token.len() >= SHORTEST_TOKEN);
        let token = token.with_context(|| {
            format!(
                "{TOKEN_VARIABLE} must be at least {SHORTEST_TOKEN} ASCII characters, without spaces\n\
                 help: leave it unset to get a random token"
            )
        })?;
        let hosts = hosts.iter().map(|host| {
            let authority = host.trim().parse::<Authority>().ok();
            authority.map(|authority| authority.host().to_owned()).with_context(|| {
                format!("--inspector-host takes a name such as codec.internal, not `{host}`")
            })
        });
        Ok(Self { token, is_generated: given.is_none(), hosts: hosts.collect::<Result<_, _>>()? })
    }

    /// The operator's own token is never printed.
    pub fn generated_token(&self) -> Option<&str> {
        self.is_generated.then(|| self.token.expose())
    }

    /// Another site can point its own name at this port, but cannot pose as an IP address.
    pub fn allows_host(&self, request: &Parts) -> bool {
        let named = request.headers.get(header::HOST);
        let authority = match named {
            Some(host) => Authority::try_from(host.as_bytes()).ok(),
            None => request.uri.authority().cloned(),
        };
        authority.is_some_and(|authority| {
            let host = authority.host();
            host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
                || host.eq_ignore_ascii_case("localhost")
                || self.hosts.iter().any(|allowed| host.eq_ignore_ascii_case(allowed))
        })
    }

    pub fn has_token(&self, request: &Parts) -> bool {
        let value = request.headers.get(header::AUTHORIZATION);
        let credential = value.and_then(|value| value.to_str().ok()?.split_once(' '));
        credential.is_some_and(|(scheme, token)| {
            scheme.eq_ignore_ascii_case("bearer") && self.token.matches(token.trim().as_bytes())
        })
    }
}

fn random_token() -> anyhow::Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|error| anyhow::anyhow!("cannot make the inspector's token: {error}"))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}
