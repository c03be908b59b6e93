//! Runs the real binary on ports of the system's choosing.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

use rustix::process::{Pid, Signal, kill_process};

use super::{Connection, Message, Upstream, eventually};

/// The binary, with none of the environment variables that would change its behaviour.
pub fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_context-codec"));
    for (name, _) in std::env::vars_os() {
        let upper = name.to_string_lossy().to_ascii_uppercase();
        if upper.starts_with("CONTEXT_CODEC_")
            || upper.ends_with("_PROXY")
            || upper.ends_with("_BASE_URL")
        {
            command.env_remove(name);
        }
    }
    // No test may write to the user's own data folder.
    command.env("CONTEXT_CODEC_DATA_DIR", env!("CARGO_TARGET_TMPDIR"));
    command
}

/// A running `context-codec serve`, killed when dropped.
pub struct Proxy {
    pub address: SocketAddr,
    pub admin: SocketAddr,
    /// What it printed on standard output while starting.
    pub banner: String,
    child: Child,
    log: Arc<Mutex<String>>,
}

impl Proxy {
    /// Serves with every route pointed at `upstream`.
    pub fn start(upstream: &Upstream, flags: &[&str]) -> Self {
        Self::spawn(Self::command().args(["--upstream", &upstream.url()]).args(flags))
    }

    /// `serve` on free ports. Add `--upstream`, or a policy whose routes all point at loopback.
    pub fn command() -> Command {
        let mut command = binary();
        command.args(["serve", "--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0"]);
        command
    }

    /// Starts `command` and waits until it listens.
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let log = Arc::new(Mutex::new(String::new()));
        let (stderr, sink) = (BufReader::new(child.stderr.take().unwrap()), Arc::clone(&log));
        let logger = std::thread::spawn(move || {
            stderr
                .lines()
                .map_while(Result::ok)
                .for_each(|line| sink.lock().unwrap().extend([&line, "\n"]));
        });
        let mut stdout = BufReader::new(child.stdout.as_mut().unwrap());
        let mut banner = String::new();
        while !banner.contains("Metrics: ") {
            if stdout.read_line(&mut banner).unwrap() == 0 {
                logger.join().unwrap();
                panic!("the proxy did not start ({:?}): {}", child.wait(), log.lock().unwrap());
            }
        }
        let address_after = |label: &str| {
            let (_, rest) = banner.split_once(label).expect("the banner gives the address");
            rest.split('/').next().unwrap().parse().unwrap()
        };
        let (address, admin) =
            (address_after("OPENAI_BASE_URL=http://"), address_after("Metrics: http://"));
        Self { address, admin, banner, child, log }
    }

    /// The value for `OPENAI_BASE_URL`.
    pub fn url(&self) -> String {
        format!("http://{}/v1", self.address)
    }

    pub fn connect(&self) -> Connection {
        Connection::open(self.address)
    }

    /// Posts on a new connection, as JSON unless `headers` give a `content-type`.
    pub fn post(&self, path: &str, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Message {
        let mut headers = headers.to_vec();
        if headers.iter().all(|(name, _)| *name != "content-type") {
            headers.push(("content-type", "application/json"));
        }
        self.connect().request("POST", path, &headers, body)
    }

    pub fn admin_get(&self, path: &str, headers: &[(&str, &str)]) -> Message {
        Connection::open(self.admin).request("GET", path, headers, "")
    }

    /// The sum of the series `context_codec_{name}` that have all of `labels`; 0 if there is none.
    pub fn metric(&self, name: &str, labels: &[(&str, &str)]) -> f64 {
        let name = format!("context_codec_{name}");
        let page = self.admin_get("/metrics", &[]).text();
        page.lines()
            .filter(|line| line.split(['{', ' ']).next() == Some(&name))
            .filter(|line| {
                labels.iter().all(|(label, value)| line.contains(&format!("{label}=\"{value}\"")))
            })
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    }

    /// Standard error so far. A request's line follows its reply, so wait with [`Self::wait_for_log`].
    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// The first log line that contains `text`.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) -> String {
        eventually(&format!("a log line with {text:?}"), || self.log().contains(text));
        self.log().lines().find(|line| line.contains(text)).unwrap_or_default().to_owned()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait_for_exit(&mut self) -> ExitStatus {
        eventually("the proxy exits", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
