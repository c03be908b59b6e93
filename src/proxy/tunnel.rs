//! Connections that switch protocols, such as the Realtime API's WebSocket: bytes pass both ways unread.

use http::header::{CONNECTION, UPGRADE};
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;

use super::headers;
use super::relay::Ticket;
use crate::telemetry::Close;

pub struct Upgrade {
    pub protocol: HeaderValue,
    client: OnUpgrade,
}

impl Upgrade {
    /// Some clients offer `h2c` on every request. Such an offer may be ignored, and is.
    pub fn take_from(request: &mut Parts) -> Option<Self> {
        let protocol = request.headers.get(UPGRADE).filter(|protocol| *protocol != "h2c")?.clone();
        let is_asked = headers::items(&request.headers, CONNECTION)
            .any(|item| item.eq_ignore_ascii_case("upgrade"));
        let client =
            request.extensions.remove().filter(|_| is_asked && request.method == Method::GET)?;
        Some(Self { protocol, client })
    }

    pub fn is_websocket(&self) -> bool {
        self.protocol.as_bytes().eq_ignore_ascii_case(b"websocket")
    }

    /// Copies between the two connections until both have closed.
    pub async fn join(self, upstream: OnUpgrade, mut ticket: Ticket) {
        if let Ok((client, upstream)) = tokio::try_join!(self.client, upstream)
            && tokio::io::copy_bidirectional(&mut TokioIo::new(client), &mut TokioIo::new(upstream))
                .await
                .is_ok()
        {
            ticket.record.ending = Close::Complete;
        }
        drop(ticket);
    }
}

/// Puts back the two hop-by-hop headers that an upgrade needs.
pub fn announce(headers: &mut HeaderMap, protocol: HeaderValue) {
    headers.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
    headers.insert(UPGRADE, protocol);
}
