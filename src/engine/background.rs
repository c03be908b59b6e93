//! The thread that talks to models and Redis and tidies the cache, apart from those that relay.

use std::io;
use std::thread;

use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

/// The thread ends, and its tasks with it, when this is dropped.
pub struct Background {
    pub runtime: Handle,
    _stop: oneshot::Sender<()>,
}

impl Background {
    pub fn start() -> io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (stop, stopped) = oneshot::channel();
        let background = Self { runtime: runtime.handle().clone(), _stop: stop };
        thread::Builder::new()
            .name("state".into())
            .spawn(move || runtime.block_on(stopped).ok())?;
        Ok(background)
    }
}
