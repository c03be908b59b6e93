//! The store that replicas share: Redis or Valkey.
//!
//! Invariant: Redis can only add to what a replica knows. One that is down, slow or corrupt reads
//! as empty, and after one failure nothing waits for it until a probe finds it well again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::anyhow;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Pipeline, Value};
use subtle::ConstantTimeEq;
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};

use super::address::Address;
use super::metrics::Metrics;

/// Part of every key, so that replicas of releases with different formats never meet.
const VERSION: u8 = 1;

/// The longest that one exchange may take.
const PATIENCE: Duration = Duration::from_millis(250);
const CONNECT_PATIENCE: Duration = Duration::from_secs(3);
const PROBE_INTERVAL: Duration = Duration::from_secs(1);

/// Reading an entry renews it.
const LIFETIME_SECONDS: u64 = 24 * 60 * 60;

const SEAL_BYTES: usize = 32;

pub struct Redis {
    /// Absent while the breaker is open.
    connection: Mutex<Option<MultiplexedConnection>>,
    metrics: Metrics,
}

impl Redis {
    /// Connects in the background, so that a proxy starts whether or not Redis is up.
    pub fn start(url: &str, runtime: &Handle, metrics: Metrics) -> anyhow::Result<Arc<Self>> {
        // The URL is not repeated: it may hold a password.
        let client = redis::Client::open(url).map_err(|_| {
            anyhow!("--redis takes a URL such as redis://localhost:6379, or rediss://... for TLS")
        })?;
        let redis = Arc::new(Self { connection: Mutex::default(), metrics });
        redis.set_connection(None);
        runtime.spawn(Arc::clone(&redis).keep_connected(client));
        Ok(redis)
    }

    /// The entry at each address, where there is a sound one.
    pub async fn get(&self, addresses: &[Address]) -> Vec<Option<Vec<u8>>> {
        let mut pipeline = redis::pipe();
        for address in addresses {
            pipeline.cmd("GETEX").arg(key(*address)).arg("EX").arg(LIFETIME_SECONDS);
        }
        let mut values = self.exchange("get", pipeline).await.unwrap_or_default().into_iter();
        let read = |address: &Address| self.read("get", *address, values.next()?);
        addresses.iter().map(read).collect()
    }

    /// Stores each payload, or replaces it with the sound entry that was there first.
    pub async fn offer(&self, entries: &mut [(Address, Vec<u8>)]) {
        let set = |pipeline: &mut Pipeline, address: Address, payload: &[u8]| {
            let sealed = [&seal(address, payload), payload].concat();
            pipeline.cmd("SET").arg(key(address)).arg(sealed).arg("EX").arg(LIFETIME_SECONDS);
        };
        let (mut offers, mut repairs) = (redis::pipe(), redis::pipe());
        for (address, payload) in entries.iter() {
            set(&mut offers, *address, payload);
            offers.arg("NX").get(key(*address));
        }
        let values = self.exchange("put", offers).await.unwrap_or_default();
        let mut values = values.into_iter();
        for (address, payload) in entries {
            match (values.next(), values.next()) {
                // Redis is full or read-only.
                (Some(Value::ServerError(_)), Some(Value::Nil)) => self.count("put", "error"),
                (_, Some(value)) => match self.read("put", *address, value) {
                    Some(standing) => *payload = standing,
                    None => set(&mut repairs, *address, payload),
                },
                _ => return,
            }
        }
        self.exchange("put", repairs).await;
    }

    /// False only if another replica holds the lease on `address`.
    pub async fn lease(&self, address: Address, duration: Duration) -> bool {
        let mut pipeline = redis::pipe();
        let seconds = duration.as_secs() + 1;
        pipeline.cmd("SET").arg(key(address)).arg("").arg("NX").arg("EX").arg(seconds);
        let Some(values) = self.exchange("lease", pipeline).await else { return true };
        let is_refused = matches!(values.first(), Some(Value::ServerError(_)));
        self.count("lease", if is_refused { "error" } else { "ok" });
        values != [Value::Nil]
    }

    pub async fn release(&self, address: Address) {
        let mut pipeline = redis::pipe();
        pipeline.del(key(address));
        self.exchange("lease", pipeline).await;
    }

    fn read(&self, operation: &str, address: Address, value: Value) -> Option<Vec<u8>> {
        let (outcome, payload) = match value {
            Value::Nil => ("miss", None),
            Value::BulkString(entry) => match unseal(address, &entry) {
                Some(payload) => ("ok", Some(payload.to_vec())),
                None => ("corrupt", None),
            },
            Value::ServerError(error) if error.code() != "WRONGTYPE" => ("error", None),
            _ => ("corrupt", None),
        };
        self.count(operation, outcome);
        payload
    }

    async fn exchange(&self, operation: &str, mut pipeline: Pipeline) -> Option<Vec<Value>> {
        if pipeline.is_empty() {
            return None;
        }
        let Some(mut connection) = self.connection().clone() else {
            self.count(operation, "skipped");
            return None;
        };
        let reply = pipeline.ignore_errors().query_async::<Vec<Value>>(&mut connection);
        let outcome = match timeout(PATIENCE, reply).await {
            Ok(Ok(values)) => return Some(values),
            Ok(Err(_)) => "error",
            Err(_) => "timeout",
        };
        self.count(operation, outcome);
        self.set_connection(None);
        None
    }

    async fn keep_connected(self: Arc<Self>, client: redis::Client) {
        let mut was_up = None;
        loop {
            let known = self.connection().clone();
            let probe = timeout(CONNECT_PATIENCE, probe(&client, known)).await;
            let probe = probe.unwrap_or_else(|_| Err("no answer in time".to_owned()));
            match &probe {
                Ok(_) if was_up != Some(true) => tracing::info!("connected to Redis"),
                Err(cause) if was_up != Some(false) => {
                    tracing::warn!(%cause, "cannot use Redis; serving from local state");
                }
                _ => {}
            }
            was_up = Some(probe.is_ok());
            self.set_connection(probe.ok());
            sleep(PROBE_INTERVAL).await;
        }
    }

    fn connection(&self) -> MutexGuard<'_, Option<MultiplexedConnection>> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn set_connection(&self, connection: Option<MultiplexedConnection>) {
        self.metrics.redis_up.with_label_values::<&str>(&[]).set(connection.is_some().into());
        *self.connection() = connection;
    }

    fn count(&self, operation: &str, outcome: &str) {
        self.metrics.redis_operations.with_label_values(&[operation, outcome]).inc();
    }
}

async fn probe(
    client: &redis::Client,
    known: Option<MultiplexedConnection>,
) -> Result<MultiplexedConnection, String> {
    let config =
        AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
    let mut connection = match known {
        Some(connection) => connection,
        None => client
            .get_multiplexed_async_connection_with_config(&config)
            .await
            .map_err(|error| error.to_string())?,
    };
    let answers = async {
        redis::cmd("PING").exec_async(&mut connection).await?;
        // A server may read and yet stall writes, as in a failover. This write stores nothing, and
        // a prompt refusal of it is no reason not to read.
        let mut write = redis::pipe();
        write.cmd("SET").arg(format!("context-codec:v{VERSION}:probe")).arg("").arg("XX");
        write.ignore_errors().query_async::<Vec<Value>>(&mut connection).await
    };
    match timeout(PATIENCE, answers).await {
        Ok(reply) => reply.map(|_| connection).map_err(|error| error.to_string()),
        Err(_) => Err("no answer in time".to_owned()),
    }
}

fn key(address: Address) -> String {
    let name = blake3::Hash::from(address.child("key", 0).0);
    format!("context-codec:v{VERSION}:{name}")
}

/// The key does not give the address away, so only one who has the conversation and its
/// credential can write an entry that will be believed.
fn seal(address: Address, payload: &[u8]) -> [u8; SEAL_BYTES] {
    blake3::keyed_hash(&address.child("seal", VERSION.into()).0, payload).into()
}

fn unseal(address: Address, entry: &[u8]) -> Option<&[u8]> {
    let (found, payload) = entry.split_at_checked(SEAL_BYTES)?;
    bool::from(found.ct_eq(&seal(address, payload))).then_some(payload)
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

    use super::*;

    #[tokio::test]
    async fn a_server_that_reads_but_stalls_writes_fails_its_probe() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let client = redis::Client::open(format!("redis://{}", listener.local_addr().unwrap()));
        tokio::spawn(async move {
            let (from, mut to) = listener.accept().await.unwrap().0.into_split();
            let mut lines = BufReader::new(from).lines();
            while let Ok(Some(line)) = lines.next_line().await {
                if ["CLIENT", "PING"].contains(&&*line) {
                    to.write_all(b"+OK\r\n").await.unwrap();
                }
            }
        });
        assert_eq!(probe(&client.unwrap(), None).await.unwrap_err(), "no answer in time");
    }

    #[test]
    fn an_entry_that_was_changed_cut_or_moved_is_refused() {
        let address = Address([1; 32]);
        let entry = [&seal(address, b"{}")[..], b"{}"].concat();
        assert_eq!(unseal(address, &entry), Some(&b"{}"[..]));
        assert_eq!(unseal(Address([2; 32]), &entry), None);
        for at in 0..entry.len() {
            let mut changed = entry.clone();
            changed[at] ^= 1;
            assert_eq!(unseal(address, &changed), None);
            assert_eq!(unseal(address, &entry[..at]), None);
        }
    }
}
