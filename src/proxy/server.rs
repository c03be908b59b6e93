//! Starts and stops the proxy: its two ports, one relay thread per core and one for the admin port.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Context;
use http::Uri;
use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;
use tokio::runtime::{self, Handle};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use super::connection::accept;
use super::connector::Connector;
use super::quota::Quota;
use super::receive::BodyLimits;
use super::shared::{Shared, Worker};
use super::upstream::Upstreams;
use super::{Options, access, admin, connection, memory, release};
use crate::codec::text::tokens::Encoding;
use crate::engine::{self, Compressor};
use crate::inspector::Inspector;
use crate::policy::{LivePolicy, Policy};
use crate::telemetry::{Metrics, Totals};

const BACKLOG: i32 = 4096;

pub struct Config {
    pub listen: SocketAddr,
    pub admin_listen: Option<SocketAddr>,
    pub policy: Arc<LivePolicy>,
    /// Whether to reload the policy when its files change and on SIGHUP.
    pub reloads: bool,
    pub transport: Options,
    pub state: engine::Options,
    pub inspector: Option<Inspector>,
}

impl Config {
    /// A proxy for this process's own use: on a free loopback port, with no admin port.
    pub fn private(policy: Arc<LivePolicy>) -> anyhow::Result<Self> {
        Ok(Self {
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            admin_listen: None,
            policy,
            reloads: false,
            transport: Options::from_environment()?,
            state: engine::Options::default(),
            inspector: None,
        })
    }
}

/// A running proxy. Dropping it stops its threads and cuts its connections.
pub struct Server {
    address: SocketAddr,
    admin_address: Option<SocketAddr>,
    shared: Arc<Shared>,
    _stop: DropGuard,
}

impl Server {
    pub fn start(config: Config) -> anyhow::Result<Self> {
        let Config { listen, admin_listen, policy, reloads, mut transport, mut state, inspector } =
            config;
        memory::share_out(&mut transport, &mut state);
        state.pool_threads = transport.threads.map(usize::from);
        let bodies = BodyLimits {
            largest: transport.max_body(),
            buffers: Quota::new(transport.max_buffered()?),
            timeout: transport.receive_timeout(),
        };
        let connector = Connector::new(transport.ca_file.as_deref())?;
        let stop = CancellationToken::new();
        let stop_guard = stop.clone().drop_guard();
        let control = spawn_runtime("admin", &stop)?;
        let _inside = control.enter();
        control.spawn_blocking(|| Encoding::default().warm_up());

        let metrics = Arc::new(Metrics::new());
        metrics.prepare(&policy.current());
        let shared = Arc::new(Shared {
            compressor: Compressor::new(&state, &metrics.registry)?,
            policy,
            metrics,
            inspector,
            requests: Quota::new(requests_that_files_allow(transport.max_requests as usize)),
            originals: Quota::new(bodies.buffers.limit() / 2),
            bodies,
            via: format!("1.1 context-codec-{:08x}", getrandom::u32()?).try_into()?,
            is_ready: AtomicBool::new(true),
            draining: CancellationToken::new(),
            tasks: TaskTracker::new(),
        });
        let workers = (0..state.threads()).map(|_| {
            let upstreams = Upstreams::new(connector.clone());
            Ok(Arc::new(Worker {
                shared: Arc::clone(&shared),
                upstreams,
                runtime: spawn_runtime("relay", &stop)?,
            }))
        });
        let workers = workers.collect::<anyhow::Result<Vec<_>>>()?;

        let first = workers[0].runtime.clone();
        let listener = bind(listen, "--listen", &first)?;
        let address = listener.local_addr()?;
        refuse_to_loop(&shared.policy.current(), address)?;
        let admin =
            admin_listen.map(|address| bind(address, "--admin-listen", &control)).transpose()?;
        let admin_address = admin.as_ref().map(TcpListener::local_addr).transpose()?;
        if let Some(admin) = admin {
            control.spawn(admin::serve(admin, Arc::clone(&shared)));
        }
        if reloads {
            let for_reloads = Arc::clone(&shared);
            control.spawn(Arc::clone(&shared.policy).watch(move |succeeded| {
                for_reloads.metrics.prepare(&for_reloads.policy.current());
                for_reloads.metrics.count_reload(succeeded);
            }));
        }
        first.spawn(shared.draining.clone().run_until_cancelled_owned(hand_out(listener, workers)));
        Ok(Self { address, admin_address, shared, _stop: stop_guard })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn admin_address(&self) -> Option<SocketAddr> {
        self.admin_address
    }

    pub fn inspector(&self) -> Option<&Inspector> {
        self.shared.inspector.as_ref()
    }

    pub fn metrics(&self) -> &Metrics {
        &self.shared.metrics
    }

    pub fn totals(&self) -> Totals {
        self.shared.metrics.totals()
    }

    pub fn open_requests(&self) -> usize {
        self.shared.requests.used()
    }

    /// Turns `/readyz` false, serves on for `delay`, then stops listening and waits for open requests.
    pub async fn drain(&self, delay: Duration) {
        self.shared.is_ready.store(false, Relaxed);
        tokio::time::sleep(delay).await;
        self.shared.draining.cancel();
        self.shared.tasks.close();
        self.shared.tasks.wait().await;
    }
}

/// A single-threaded runtime on a thread of its own, which runs until `stop`.
fn spawn_runtime(name: &str, stop: &CancellationToken) -> anyhow::Result<Handle> {
    let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.spawn(release::free_memory());
    let (handle, stopped) = (runtime.handle().clone(), stop.clone().cancelled_owned());
    std::thread::Builder::new().name(name.into()).spawn(move || runtime.block_on(stopped))?;
    Ok(handle)
}

fn bind(address: SocketAddr, flag: &str, runtime: &Handle) -> anyhow::Result<TcpListener> {
    let _inside = runtime.enter();
    let listen = || {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(cfg!(unix))?;
        socket.set_nonblocking(true)?;
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        TcpListener::from_std(socket.into())
    };
    listen()
        .with_context(|| format!("cannot listen on {address} (choose another address with {flag})"))
}

/// Gives each new connection to the thread that has the least to do.
async fn hand_out(listener: TcpListener, workers: Vec<Arc<Worker>>) {
    loop {
        let Ok(socket) = accept(&listener).await.into_std() else { continue };
        if let Some(worker) = workers.iter().min_by_key(|worker| Arc::strong_count(worker)) {
            worker
                .shared
                .tasks
                .spawn_on(connection::serve(socket, Arc::clone(worker)), &worker.runtime);
        }
    }
}

/// Catches the plain case at start-up. The `via` header catches every other, request by request.
fn refuse_to_loop(policy: &Policy, address: SocketAddr) -> anyhow::Result<()> {
    for upstream in policy.routes().flat_map(|route| [&route.upstream, &route.anthropic_upstream]) {
        let url: Uri = upstream.as_str().parse()?;
        let host = url.host().unwrap_or_default();
        let is_here = host.trim_matches(['[', ']']) == address.ip().to_string()
            || (address.ip().is_unspecified() && access::is_loopback(host))
            || (address.ip() == Ipv4Addr::LOCALHOST && host == "localhost");
        anyhow::ensure!(
            !is_here || url.port_u16() != Some(address.port()),
            "the upstream {upstream} is this proxy itself, so requests would loop; set --upstream to the provider's URL"
        );
    }
    Ok(())
}

/// A request needs two file descriptors. Running out of them would stall clients instead of refusing them.
#[cfg(unix)]
fn requests_that_files_allow(wanted: usize) -> usize {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    /// The third is for idle connections and for those that get a 503.
    const FILES_PER_REQUEST: u64 = 3;

    let limit = getrlimit(Resource::Nofile);
    let needed = wanted as u64 * FILES_PER_REQUEST;
    if limit.current.is_some_and(|current| current < needed) {
        // macOS calls its maximum unlimited and refuses it, hence the second try.
        let raise = |current| setrlimit(Resource::Nofile, Rlimit { current, ..limit });
        let _ = raise(limit.maximum).or_else(|_| raise(Some(needed)));
    }
    let files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
    if files >= needed {
        return wanted;
    }
    let allowed = (files / FILES_PER_REQUEST).max(1) as usize;
    tracing::warn!(
        "only {files} files may be open (ulimit -n), so --max-requests is lowered to {allowed}"
    );
    allowed
}

#[cfg(not(unix))]
fn requests_that_files_allow(wanted: usize) -> usize {
    wanted
}
