//! A page on the admin port that shows what the model saw of each recent conversation, and why not.
//!
//! Invariant: conversation text leaves only as JSON, to a caller who has the token and names an
//! allowed host. The page's own files are static, and build the page from text nodes alone.
//! Nothing here decides what is kept: it only displays the planner's account.

mod access;
mod capture;
mod changes;
mod fates;
mod reading;
mod recent;
mod search;
mod site;
mod thread;
mod tuning;
mod view;

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use clap::builder::BoolishValueParser;
use http::Response;
use http::request::Parts;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use access::Access;
use capture::Capture;
pub use capture::Exchange;
use reading::Reading;
use recent::Recent;
use thread::Thread;

/// Of the JSON. Fields may be added without a new one.
const VERSION: u32 = 1;

#[derive(Clone, Debug, Default, clap::Args)]
#[group(id = "inspector_options")]
pub struct Options {
    /// Serve the inspector on the admin port. It shows conversation text to whoever has its token:
    /// CONTEXT_CODEC_INSPECTOR_TOKEN, or else a random one that is printed at start
    #[arg(long, env = "CONTEXT_CODEC_INSPECTOR", value_parser = BoolishValueParser::new())]
    pub inspector: bool,

    /// Memory for the inspector's history, in MiB
    #[arg(long, env = "CONTEXT_CODEC_INSPECTOR_MB", value_name = "N", default_value_t = 64)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    pub inspector_mb: u16,

    /// Host names that the inspector answers to, besides localhost and IP addresses
    #[arg(long, env = "CONTEXT_CODEC_INSPECTOR_HOST", value_name = "NAME", value_delimiter = ',')]
    pub inspector_host: Vec<String>,
}

pub struct Inspector {
    access: Access,
    recent: Mutex<Recent>,
    /// Ids start again with each process, so every reply says which one it is from.
    run: String,
}

impl Inspector {
    /// `None` unless the options ask for it.
    pub fn new(options: &Options) -> anyhow::Result<Option<Self>> {
        if !options.inspector {
            return Ok(None);
        }
        let started = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        Ok(Some(Self {
            access: Access::new(&options.inspector_host)?,
            recent: Mutex::new(Recent::new(usize::from(options.inspector_mb) << 20)),
            run: started.as_nanos().to_string(),
        }))
    }

    /// Where to open it. A generated token goes in the fragment, which browsers do not send.
    pub fn link(&self, mut admin: SocketAddr) -> String {
        if admin.ip().is_unspecified() {
            admin.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let token = self.access.generated_token().map(|token| format!("#token={token}"));
        format!("http://{admin}/inspector/{}", token.unwrap_or_default())
    }

    pub fn record(&self, exchange: Exchange<'_>) {
        let capture = Capture::of(exchange);
        self.recent().push(capture);
    }

    /// The reply to an admin request, or `None` if its path is not the inspector's.
    pub fn answer(&self, request: &Parts) -> Option<Response<Bytes>> {
        site::answer(request, &self.access, |path| {
            let mut data = self.data(path.strip_prefix("/api/")?, request.uri.query())?;
            let recent = self.recent();
            (data["version"], data["run"]) = (VERSION.into(), self.run.as_str().into());
            (data["bytes"], data["limit"]) = (recent.bytes.into(), recent.limit.into());
            Some(data)
        })
    }

    /// Views are built after the lock is released, so that a reader never holds up a request.
    fn data(&self, path: &str, query: Option<&str>) -> Option<Value> {
        Some(match path.split('/').collect::<Vec<_>>()[..] {
            ["conversations"] => view::conversations(self.threads()),
            ["conversations", id] => {
                let captures = self.recent().threads.get(&id.parse().ok()?)?.captures.clone();
                view::requests(&captures)
            }
            ["requests"] => {
                let captures = Vec::from(self.recent().captures.clone());
                view::requests(&captures)
            }
            ["requests", id] => view::detail(&*self.reading(id)?),
            ["requests", id, "changes"] => view::changes(&*self.reading(id)?),
            ["requests", id, "messages", number] => {
                view::message(&*self.reading(id)?, number.parse().ok()?)?
            }
            ["requests", id, "search"] => {
                let words = percent_decode_str(query?.strip_prefix("q=")?).decode_utf8_lossy();
                view::search(&*self.reading(id)?, &words, &self.threads())
            }
            _ => return None,
        })
    }

    fn threads(&self) -> Vec<Thread> {
        self.recent().threads.values().cloned().collect()
    }

    /// The last one is kept, since a reader asks about one request many times.
    fn reading(&self, id: &str) -> Option<Arc<Reading>> {
        let id = id.parse().ok()?;
        let kept = self.recent().reading.clone();
        if let Some(reading) = kept.filter(|reading| reading.capture.id == id) {
            return Some(reading);
        }
        let capture = self.recent().get(id)?;
        let reading = Arc::new(Reading::of(capture));
        let mut recent = self.recent();
        let kept = recent.get(id).map(|_| Arc::clone(&reading));
        // The one before it is freed after the lock is released.
        let _earlier = std::mem::replace(&mut recent.reading, kept);
        drop(recent);
        Some(reading)
    }

    fn recent(&self) -> MutexGuard<'_, Recent> {
        self.recent.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
