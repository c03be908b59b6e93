//! Serves one client connection, in HTTP/1 or HTTP/2, until it ends, idles too long or is drained.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::AbortOnDropHandle;

use super::activity::{Activity, Busy};
use super::connector::KEEPALIVE;
use super::exchange;
use super::shared::{Shared, Worker};

/// A connection is looked at this many times per timeout, which spares each request a timer.
const CHECKS_PER_TIMEOUT: u32 = 4;
const HTTP2_STREAMS: u32 = 1024;
/// Large bodies take few reads, yet the buffer stays in the processor's cache. It also bounds a head.
const READ_BUFFER: usize = 128 << 10;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(super) async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((socket, _)) => return socket,
            Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

pub async fn serve(socket: std::net::TcpStream, worker: Arc<Worker>) -> io::Result<()> {
    socket.set_nodelay(true)?;
    SockRef::from(&socket).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
    let activity = Arc::new(Activity::default());
    let socket = Socket { stream: TcpStream::from_std(socket)?, activity: Arc::clone(&activity) };
    let service = service_fn(|request: http::Request<_>| {
        let busy = Busy::new(&activity, request.version());
        exchange::handle(Arc::clone(&worker), request, busy)
    });
    let mut builder = auto::Builder::new(TokioExecutor::new());
    builder.http1().max_buf_size(READ_BUFFER);
    builder.http2().max_concurrent_streams(HTTP2_STREAMS);
    let mut connection =
        pin!(builder.serve_connection_with_upgrades(TokioIo::new(socket), service));
    // On a task of its own, so that its timer and token are not polled at every wake of the connection.
    let mut watch = AbortOnDropHandle::new(tokio::spawn(watch(
        Arc::clone(&worker.shared),
        Arc::clone(&activity),
    )));
    tokio::select! {
        biased;
        _ = &mut connection => {}
        end = &mut watch => if let Ok(End::Draining) = end {
            connection.as_mut().graceful_shutdown();
            tokio::select! {
                _ = connection => {}
                () = idle_for(worker.shared.bodies.timeout, &activity) => {}
            }
        }
    }
    Ok(())
}

enum End {
    Idle,
    Draining,
}

async fn watch(shared: Arc<Shared>, activity: Arc<Activity>) -> End {
    let idle = idle_for(shared.bodies.timeout, &activity);
    shared.draining.run_until_cancelled(idle).await.map_or(End::Draining, |()| End::Idle)
}

async fn idle_for(timeout: Duration, activity: &Activity) {
    loop {
        tokio::time::sleep(timeout / CHECKS_PER_TIMEOUT).await;
        if activity.open_requests.load(Relaxed) == 0
            && activity.idle_checks.fetch_add(1, Relaxed) >= CHECKS_PER_TIMEOUT as usize
        {
            return;
        }
    }
}

/// A client's socket, which closes with a reset when its `Activity` says so.
struct Socket {
    stream: TcpStream,
    activity: Arc<Activity>,
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.activity.must_reset.load(Relaxed) {
            let _ = SockRef::from(&self.stream).set_linger(Some(Duration::ZERO));
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.stream).poll_write_vectored(cx, slices));
        // A slow reader may still be taking the end of a reply that has left the relay.
        self.activity.idle_checks.store(0, Relaxed);
        Poll::Ready(written)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
