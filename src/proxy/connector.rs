//! Opens connections to upstreams: directly or through the environment's proxy, with TLS where asked.

use std::io;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::Context as _;
use futures_util::future::BoxFuture;
use http::uri::Scheme;
use http::{HeaderValue, Uri};
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_rustls::{HttpsConnector, MaybeHttpsStream};
use hyper_util::client::legacy::connect::proxy::Tunnel;
use hyper_util::client::legacy::connect::{Connected, Connection, HttpConnector};
use hyper_util::client::proxy::matcher::{Intercept, Matcher};
use hyper_util::rt::TokioIo;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio::net::TcpStream;
use tower_service::Service;

use super::{BoxError, access};
use crate::text_file;

/// For the name lookup, the connection and the TLS handshake together. A reply may take any time.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Keeps a connection that waits for a slow model alive in NAT tables, and finds a dead peer.
pub const KEEPALIVE: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Connector(Arc<Ways>);

struct Ways {
    tls: Arc<ClientConfig>,
    first_hop: FirstHop,
}

impl Connector {
    /// Offers HTTP/2 and HTTP/1.1 over TLS, and trusts the system's roots and those in `ca_file`.
    pub fn new(ca_file: Option<&Path>) -> anyhow::Result<Self> {
        #[expect(deprecated, reason = "ring is the provider that this crate is built with")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut tls = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots(ca_file)?)
            .with_no_client_auth();
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_keepalive(Some(KEEPALIVE));
        // Divided among a host's addresses, so that one that is silent leaves time for the next.
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        let proxies = Arc::new(Matcher::from_env());
        let first_hop = FirstHop { to_proxy: (tcp.clone(), tls.clone()).into(), tcp, proxies };
        tls.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Self(Arc::new(Ways { tls: Arc::new(tls), first_hop })))
    }

    /// Only HTTP/1.1 can upgrade a connection.
    pub fn without_http2(&self) -> Self {
        let mut tls = ClientConfig::clone(&self.0.tls);
        tls.alpn_protocols = vec![b"http/1.1".into()];
        Self(Arc::new(Ways { tls: Arc::new(tls), first_hop: self.0.first_hop.clone() }))
    }

    /// What a plain HTTP request must show the environment's proxy. A tunnel shows it once instead.
    pub fn proxy_authorization(&self, url: &Uri) -> Option<HeaderValue> {
        let proxy =
            (url.scheme() == Some(&Scheme::HTTP)).then(|| self.0.first_hop.proxy_for(url))??;
        proxy.basic_auth().cloned()
    }
}

impl Service<Uri> for Connector {
    type Response = MaybeHttpsStream<Hop>;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Self::Response, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, url: Uri) -> Self::Future {
        let connecting =
            HttpsConnector::from((self.0.first_hop.clone(), Arc::clone(&self.0.tls))).call(url);
        Box::pin(async {
            let late = |_| format!("not connected after {} s", CONNECT_TIMEOUT.as_secs());
            tokio::time::timeout(CONNECT_TIMEOUT, connecting).await.map_err(late)?
        })
    }
}

fn roots(ca_file: Option<&Path>) -> anyhow::Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    let system = rustls_native_certs::load_native_certs();
    roots.add_parsable_certificates(system.certs);
    if let Some(path) = ca_file {
        let fault = || format!("--ca-file {} must hold certificates in PEM form", path.display());
        let text = text_file::read(path).context("--ca-file")?;
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(text.as_bytes()).collect();
        anyhow::ensure!(!certificates.is_empty(), fault());
        for certificate in certificates {
            roots.add(certificate.with_context(fault)?).with_context(fault)?;
        }
    }
    if roots.is_empty() {
        let cause = system.errors.first().map(ToString::to_string);
        tracing::warn!(
            cause,
            "no root certificates were found, so HTTPS upstreams will fail; see --ca-file"
        );
    }
    Ok(roots)
}

/// Gives a byte stream to the upstream, or to a proxy that takes plain requests for it.
#[derive(Clone)]
struct FirstHop {
    tcp: HttpConnector,
    to_proxy: HttpsConnector<HttpConnector>,
    proxies: Arc<Matcher>,
}

impl FirstHop {
    fn proxy_for(&self, url: &Uri) -> Option<Intercept> {
        // A company's proxy cannot reach a model that runs on this machine.
        let is_local_model =
            url.scheme() == Some(&Scheme::HTTP) && url.host().is_some_and(access::is_loopback);
        if is_local_model { None } else { self.proxies.intercept(url) }
    }

    async fn connect(mut self, url: Uri) -> anyhow::Result<Hop> {
        let Some(proxy) = self.proxy_for(&url) else {
            return Ok(Hop {
                stream: MaybeHttpsStream::Http(self.tcp.call(url).await?),
                is_proxy: false,
            });
        };
        let through = || format!("through the environment's proxy {}", proxy.uri());
        if url.scheme() == Some(&Scheme::HTTP) {
            let stream = self.to_proxy.call(proxy.uri().clone()).await;
            return Ok(Hop {
                stream: stream.map_err(anyhow::Error::from_boxed).with_context(through)?,
                is_proxy: true,
            });
        }
        let mut tunnel = Tunnel::new(proxy.uri().clone(), self.to_proxy);
        if let Some(credentials) = proxy.basic_auth() {
            tunnel = tunnel.with_auth(credentials.clone());
        }
        Ok(Hop { stream: tunnel.call(url).await.with_context(through)?, is_proxy: false })
    }
}

impl Service<Uri> for FirstHop {
    type Response = Hop;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Hop, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, url: Uri) -> Self::Future {
        let connecting = self.clone().connect(url);
        Box::pin(async { Ok(connecting.await?) })
    }
}

pub struct Hop {
    stream: MaybeHttpsStream<TokioIo<TcpStream>>,
    /// Requests on it must carry their whole URL.
    is_proxy: bool,
}

impl Connection for Hop {
    fn connected(&self) -> Connected {
        Connected::new().proxy(self.is_proxy)
    }
}

impl Read for Hop {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl Write for Hop {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
