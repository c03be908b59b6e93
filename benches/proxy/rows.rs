//! The measurements. Whatever is compared takes turns, so that a noisy moment hits all sides alike.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::client::{self, Client, request};
use crate::servers::Server;
use crate::storm::Storm;
use crate::table::Figure::{Bytes, PerSecond, Seconds};
use crate::table::Target::{self, AtLeast, AtMost};
use crate::table::{Table, median, quantile};
use crate::text::{Conversation, Writer};
use crate::upstream;

const LARGE: usize = 400_000;
const MIB: usize = 1 << 20;
/// The order of the sides in every array of three.
const CODEC: usize = 0;
const NGINX: usize = 1;
const DIRECT: usize = 2;

pub struct Bench {
    pub table: Table,
    binary: PathBuf,
    writer: Writer,
    upstream: SocketAddr,
    nginx: Server,
    shorts: usize,
}

impl Bench {
    pub fn new(binary: PathBuf, writer: Writer) -> Result<Self> {
        let upstream = upstream::start()?;
        Ok(Self {
            table: Table::default(),
            binary,
            writer,
            upstream,
            nginx: Server::nginx(upstream)?,
            shorts: 0,
        })
    }

    pub fn growing(&mut self) -> Result<()> {
        let codec = self.codec(&[])?;
        let mut clients = self.clients(&codec)?;
        let mut times = [const { Vec::new() }; 3];
        while times[CODEC].len() < 1000 {
            let mut conversation = self.writer.conversation(LARGE * 9 / 10);
            clients[CODEC].compressed(&request(&conversation.body(), false))?;
            while conversation.bytes() < LARGE * 11 / 10 {
                self.writer.extend(&mut conversation);
                take_turns(
                    &mut clients,
                    &mut times,
                    &request(&conversation.body(), false),
                    Client::round_trip,
                )?;
                clients[CODEC].expect("x-codec-outcome: compressed")?;
            }
        }
        self.compare("Growing 400 KB conversation, median", &times, AtMost(1.5));
        let (slowest, baseline) =
            (Seconds(quantile(&times[CODEC], 0.99)), Seconds(median(&times[NGINX])));
        let work = "The same, 99th percentile, checkpoints included";
        self.table.row(work, slowest, ("nginx's median", baseline), AtMost(10.0), None);
        Ok(())
    }

    pub fn short(&mut self) -> Result<()> {
        let codec = self.codec(&[])?;
        let mut clients = self.clients(&codec)?;
        let (mut whole, mut first) = ([const { Vec::new() }; 3], [const { Vec::new() }; 3]);
        for _ in 0..10_000 {
            take_turns(&mut clients, &mut whole, &self.short_request(false), Client::round_trip)?;
        }
        for _ in 0..700 {
            take_turns(&mut clients, &mut first, &self.short_request(true), Client::first_event)?;
        }
        self.compare("Short request, median", &whole, AtMost(1.3));
        self.compare("Time to the first streamed event, median", &first, AtMost(1.3));
        Ok(())
    }

    pub fn rate(&mut self) -> Result<()> {
        const ROUNDS: usize = 5;
        let codec = self.codec(&[])?;
        let requests: Vec<_> = (0..64).map(|_| request(&self.writer.short(), false)).collect();
        let before = [codec.processor_seconds()?, self.nginx.processor_seconds()?];
        let (mut rates, mut served) = ([const { Vec::new() }; 3], [0; 3]);
        for _ in 0..ROUNDS {
            for (side, address) in self.addresses(&codec).into_iter().enumerate() {
                let start = Instant::now();
                let count =
                    client::flood(address, &requests, served[side], Duration::from_secs(1))?;
                rates[side].push(count as f64 / start.elapsed().as_secs_f64());
                served[side] += count;
            }
        }
        let [ours, nginx, direct] = rates.map(|rates| PerSecond(median(&rates)));
        self.table.row(
            "Short requests per second, 64 connections",
            ours,
            ("nginx", nginx),
            AtLeast(0.7),
            Some(direct),
        );
        let ours = Seconds((codec.processor_seconds()? - before[CODEC]) / served[CODEC] as f64);
        let nginx =
            Seconds((self.nginx.processor_seconds()? - before[NGINX]) / served[NGINX] as f64);
        self.table.row(
            "The same, processor time per request",
            ours,
            ("nginx", nginx),
            Target::None,
            None,
        );
        Ok(())
    }

    pub fn cold(&mut self) -> Result<()> {
        let codec = self.codec(&[])?;
        let (mut client, tokenizer) =
            (Client::connect(codec.address)?, tiktoken_rs::o200k_base_singleton());
        let (mut ours, mut counts) = (Vec::new(), Vec::new());
        for _ in 0..21 {
            let conversation = self.writer.conversation(LARGE);
            ours.push(client.compressed(&request(&conversation.body(), false))?);
            let start = Instant::now();
            std::hint::black_box(tokenizer.encode_ordinary(&conversation.text));
            counts.push(start.elapsed().as_secs_f64());
        }
        let baseline = ("one tiktoken-rs count", Seconds(median(&counts)));
        self.table.row(
            "Cold 400 KB conversation, median",
            Seconds(median(&ours)),
            baseline,
            AtMost(3.0),
            None,
        );
        Ok(())
    }

    pub fn scale(&mut self) -> Result<()> {
        type Shape = fn(&mut Writer, usize) -> Conversation;
        let shapes: [(&str, Shape); 3] = [
            ("turns", Writer::conversation),
            ("atoms", Writer::rules),
            ("one message", Writer::huge_message),
        ];
        for (name, shape) in shapes {
            let (mut times, mut memory) = ([const { Vec::new() }; 2], [const { Vec::new() }; 2]);
            for (size, bytes) in [LARGE, 10 * LARGE].into_iter().enumerate().cycle().take(10) {
                // A new process each time, so that memory freed by the last request cannot hide this one's.
                let codec = self.codec(&[])?;
                let request = request(&shape(&mut self.writer, bytes).body(), false);
                codec.forget_peak()?;
                let before = codec.resident_bytes()?;
                times[size].push(Client::connect(codec.address)?.compressed(&request)?);
                memory[size].push(codec.peak_bytes()? - before);
            }
            let [small, large] = times.map(|times| Seconds(median(&times)));
            self.table.row(
                &format!("4 MB of {name}, time"),
                large,
                ("400 KB", small),
                AtMost(12.0),
                None,
            );
            let [small, large] = memory.map(|memory| Bytes(median(&memory)));
            self.table.row(
                &format!("4 MB of {name}, added memory"),
                large,
                ("400 KB", small),
                AtMost(12.0),
                None,
            );
        }
        Ok(())
    }

    pub fn busy(&mut self) -> Result<()> {
        let codec = self.codec(&[])?;
        let (mut client, mut heavy_client) =
            (Client::connect(codec.address)?, Client::connect(codec.address)?);
        let (mut idle, mut busy) = (Vec::new(), Vec::new());
        for _ in 0..7 {
            let heavy = request(&self.writer.conversation(10 * LARGE).body(), false);
            for _ in 0..2000 {
                idle.push(client.round_trip(&self.short_request(false))?);
            }
            std::thread::scope(|scope| {
                let compressing = scope.spawn(|| heavy_client.compressed(&heavy));
                while !compressing.is_finished() {
                    busy.push(client.round_trip(&self.short_request(false))?);
                }
                compressing.join().expect("the client does not panic")
            })?;
        }
        let work = "Short request while a cold 4 MB one is compressed, median";
        self.table.row(
            work,
            Seconds(median(&busy)),
            ("idle", Seconds(median(&idle))),
            AtMost(2.0),
            None,
        );
        Ok(())
    }

    pub fn memory(&mut self) -> Result<()> {
        const CACHE_MIB: usize = 256;
        let codec = self.codec(&["--cache-mb", &CACHE_MIB.to_string(), "--budget", "4000"])?;
        let mut client = Client::connect(codec.address)?;
        std::thread::sleep(Duration::from_secs(2));
        let idle = Bytes(codec.resident_bytes()?);
        self.table.row(
            "Resident memory, idle with one tokenizer",
            idle,
            ("limit", Bytes(120e6)),
            AtMost(1.0),
            None,
        );
        for _ in 0..10_000 {
            client.compressed(&request(&self.writer.conversation(LARGE / 10).body(), false))?;
        }
        let limit = ("the cache's cap + 200 MB", Bytes((CACHE_MIB * MIB) as f64 + 200e6));
        let work = "Resident memory after 10,000 conversations of 40 KB";
        self.table.row(work, Bytes(codec.resident_bytes()?), limit, AtMost(1.0), None);
        Ok(())
    }

    pub fn streams(&mut self) -> Result<()> {
        const SETTLE: Duration = Duration::from_secs(3);
        let (runtime, storm) = (tokio::runtime::Runtime::new()?, Storm::new(8 * MIB));
        let codec = Server::codec(&self.binary, &storm.upstream_url(), &[])?;
        // The upstream is down, so this only loads the tokenizer.
        let _ = Client::connect(codec.address)?
            .round_trip(&request(&self.writer.conversation(LARGE / 4).body(), false));
        std::thread::sleep(SETTLE);
        let before = ("before", Bytes(codec.resident_bytes()?));
        let mut while_open = Ok(0.0);
        for _ in 0..4 {
            runtime.block_on(storm.round(codec.address, || while_open = codec.resident_bytes()));
            std::thread::sleep(SETTLE);
        }
        self.table.row(
            "Resident memory with 1,000 streams open",
            Bytes(while_open?),
            before,
            Target::None,
            None,
        );
        let work = "Resident memory after four rounds of 1,000 troubled streams";
        self.table.row(work, Bytes(codec.resident_bytes()?), before, AtMost(1.25), None);
        Ok(())
    }

    pub fn largest(&mut self) -> Result<()> {
        const LIMIT: usize = 64 * MIB;
        const CAP: u64 = 2_000_000_000;
        let codec = self.codec(&[])?;
        codec.cap_memory(CAP)?;
        let mut body = self.writer.conversation(LIMIT - 100_000).body();
        body += &" ".repeat(LIMIT - body.len());
        let mut client = Client::connect(codec.address)?;
        let just_under = Seconds(client.compressed(&request(&body, false))?);
        self.table.row(
            "A cold body of exactly 64 MiB, time",
            just_under,
            ("limit", Seconds(30.0)),
            AtMost(1.0),
            None,
        );
        let (peak, cap) = (Bytes(codec.peak_bytes()?), ("cap", Bytes(CAP as f64)));
        self.table.row("The same, peak resident memory", peak, cap, AtMost(1.0), None);
        let _ = client.round_trip(&request(&(body + " "), false));
        client.expect("HTTP/1.1 413")
    }

    /// A proxy with the default policy that has compressed one conversation, so its tokenizer is loaded.
    fn codec(&mut self, flags: &[&str]) -> Result<Server> {
        let codec = Server::codec(&self.binary, &format!("http://{}/v1", self.upstream), flags)?;
        Client::connect(codec.address)?
            .compressed(&request(&self.writer.conversation(LARGE / 4).body(), false))?;
        Ok(codec)
    }

    fn addresses(&self, codec: &Server) -> [SocketAddr; 3] {
        [codec.address, self.nginx.address, self.upstream]
    }

    fn clients(&self, codec: &Server) -> Result<Vec<Client>> {
        self.addresses(codec).into_iter().map(Client::connect).collect()
    }

    /// No two are alike, so none is answered from the proxy's state.
    fn short_request(&mut self, is_streamed: bool) -> Vec<u8> {
        self.shorts += 1;
        let body = self.writer.short().replace("########", &format!("{:08}", self.shorts));
        request(
            &body.replacen('{', if is_streamed { r#"{"stream":true,"# } else { "{" }, 1),
            is_streamed,
        )
    }

    fn compare(&mut self, work: &str, times: &[Vec<f64>; 3], target: Target) {
        let of = |side: usize| Seconds(median(&times[side]));
        self.table.row(work, of(CODEC), ("nginx", of(NGINX)), target, Some(of(DIRECT)));
    }
}

/// Sends `request` to every side, starting with another side each time.
fn take_turns(
    clients: &mut [Client],
    times: &mut [Vec<f64>; 3],
    request: &[u8],
    measure: fn(&mut Client, &[u8]) -> Result<f64>,
) -> Result<()> {
    let first = times[CODEC].len();
    for side in (first..first + 3).map(|turn| turn % 3) {
        times[side].push(measure(&mut clients[side], request)?);
    }
    Ok(())
}
