//! A small file by which a writer tells other processes that it is still at work.
//!
//! Leases and turns are such files. One that no longer changes was left by a writer that was killed.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ppq_error::Result;

use crate::io::{Storage, random_name};

/// How often the file is written again (docs/format.md, "The folder").
const RENEW_EVERY: Duration = Duration::from_secs(5);

/// A file that is written again every few seconds, and removed when this is dropped.
pub(super) struct HeartbeatFile {
    storage: Arc<Storage>,
    name: String,
    /// This is `None` only while the file is being created or removed.
    renewer: Option<RenewerThread>,
}

struct RenewerThread {
    /// Nothing is ever sent. The thread stops when this is dropped.
    keep_running: Sender<()>,
    thread: JoinHandle<()>,
}

impl HeartbeatFile {
    pub(super) fn create(storage: &Arc<Storage>, name: String) -> Result<Self> {
        // This comes first so that a failure drops it, which removes whatever was written.
        let mut file = Self { storage: storage.clone(), name: name.clone(), renewer: None };
        write_once(storage, &name)?;

        let (keep_running, stop_signal) = channel();
        let storage = storage.clone();
        let thread = thread::Builder::new()
            .spawn(move || renew_until_stopped(&storage, &name, &stop_signal))
            .map_err(|error| ppq_error::io("cannot start threads", error))?;
        file.renewer = Some(RenewerThread { keep_running, thread });
        Ok(file)
    }

    /// The file's name, relative to the store.
    pub(super) fn name(&self) -> &str {
        &self.name
    }
}

impl Drop for HeartbeatFile {
    fn drop(&mut self) {
        // The thread has to end first, or it could write the file again after its removal.
        if let Some(RenewerThread { keep_running, thread }) = self.renewer.take() {
            drop(keep_running);
            // If it panicked, that has been printed, and it writes no more either way.
            thread.join().ok();
        }
        self.storage.discard(&self.name);
    }
}

fn write_once(storage: &Storage, name: &str) -> Result<()> {
    // A bucket derives a file's entity tag from its contents. Random contents change the tag at
    // each renewal, which other writers can see.
    storage.write(name, random_name().into())
}

fn renew_until_stopped(storage: &Storage, name: &str, stop_signal: &Receiver<()>) {
    while stop_signal.recv_timeout(RENEW_EVERY) == Err(RecvTimeoutError::Timeout) {
        // Several renewals in a row have to fail before anyone takes the writer for dead.
        if let Err(error) = write_once(storage, name) {
            log::warn!("cannot renew a writer's lease or turn in {}: {error}", storage.location);
        }
    }
}
