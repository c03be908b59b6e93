//! Starts the two proxies, each logging every request to a file, and reads their use of the machine.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::Context;
use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};
use tempfile::TempDir;

pub struct Server {
    pub address: SocketAddr,
    child: Child,
    _folder: TempDir,
}

impl Server {
    pub fn codec(binary: &Path, upstream: &str, flags: &[&str]) -> anyhow::Result<Self> {
        let folder = TempDir::new()?;
        let mut command = Command::new(binary);
        command
            .args([
                "--listen",
                "127.0.0.1:0",
                "--admin-listen",
                "127.0.0.1:0",
                "--upstream",
                upstream,
            ])
            .args(flags);
        let child =
            command.stdout(Stdio::piped()).stderr(File::create(folder.path().join("log"))?).spawn();
        let mut child = child.with_context(|| format!("cannot start {}", binary.display()))?;
        let banner =
            BufReader::new(child.stdout.take().context("no output")?).lines().map_while(Result::ok);
        let address = banner
            .filter_map(|line| line.split_once("ANTHROPIC_BASE_URL=http://")?.1.parse().ok())
            .next();
        Ok(Self { address: address.context("the proxy did not start")?, child, _folder: folder })
    }

    /// A plain `proxy_pass` with keep-alive, bodies in memory and replies unbuffered, as streams need.
    pub fn nginx(upstream: SocketAddr) -> anyhow::Result<Self> {
        let folder = TempDir::new()?;
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|name| format!("{name}_temp_path tmp;"));
        let configuration = format!(
            "daemon off; worker_processes auto; pid pid; events {{}}
             http {{
               {} access_log access.log; keepalive_requests 100000000;
               client_max_body_size 64m; client_body_buffer_size 64m;
               upstream provider {{ server {upstream}; keepalive 128; keepalive_requests 100000000; }}
               server {{
                 listen {address} reuseport;
                 location / {{
                   proxy_pass http://provider; proxy_http_version 1.1; proxy_set_header Connection '';
                   proxy_buffering off;
                 }}
               }}
             }}",
            temporary.concat(),
        );
        fs::write(folder.path().join("nginx.conf"), configuration)?;
        let spawn = |program| {
            Command::new(program)
                .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
                .arg(folder.path())
                .spawn()
        };
        let child = spawn("nginx")
            .or_else(|_| spawn("/usr/sbin/nginx"))
            .context("cannot start nginx; is it installed?")?;
        let server = Self { address, child, _folder: folder };
        let is_up = (0..200).any(|_| {
            std::thread::sleep(Duration::from_millis(50));
            TcpStream::connect(address).is_ok()
        });
        is_up.then_some(server).context("nginx did not start")
    }

    pub fn resident_bytes(&self) -> anyhow::Result<f64> {
        self.status("VmRSS:")
    }

    pub fn peak_bytes(&self) -> anyhow::Result<f64> {
        self.status("VmHWM:")
    }

    pub fn forget_peak(&self) -> anyhow::Result<()> {
        Ok(fs::write(format!("/proc/{}/clear_refs", self.child.id()), "5")?)
    }

    /// Allocations fail once the process's writable memory, resident or not, would pass `bytes`.
    pub fn cap_memory(&self, bytes: u64) -> anyhow::Result<()> {
        let cap = Rlimit { current: Some(bytes), maximum: Some(bytes) };
        Ok(prlimit(Some(Pid::from_child(&self.child)), Resource::Data, cap).map(drop)?)
    }

    /// The processor time of the process and its workers, in the kernel and outside it.
    pub fn processor_seconds(&self) -> anyhow::Result<f64> {
        const TICKS_PER_SECOND: f64 = 100.0;
        let id = self.child.id().to_string();
        let mut ticks = 0.0;
        for stat in fs::read_dir("/proc")?
            .filter_map(|entry| fs::read_to_string(entry.ok()?.path().join("stat")).ok())
        {
            let Some((start, rest)) = stat.rsplit_once(") ") else { continue };
            let fields: Vec<_> = rest.split(' ').collect();
            if start.split(' ').next() == Some(&id) || fields[1] == id {
                ticks += fields[11].parse::<f64>()? + fields[12].parse::<f64>()?;
            }
        }
        Ok(ticks / TICKS_PER_SECOND)
    }

    fn status(&self, name: &str) -> anyhow::Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let kibibytes = status.lines().find_map(|line| line.strip_prefix(name)?.strip_suffix("kB"));
        Ok(kibibytes.context("the process has ended")?.trim().parse::<f64>()? * 1024.0)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
        let _ = self.child.wait();
    }
}
