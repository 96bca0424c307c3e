//! A small file by which a writer tells other processes that it is at work.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use ppq_error::Result;

use crate::io::{Storage, random_name};

const RENEW_EVERY: Duration = Duration::from_secs(5);

/// A file that is written again every few seconds, and removed when this is dropped. One that no
/// longer changes was left by a writer that was killed.
pub(crate) struct Marker {
    storage: Arc<Storage>,
    name: String,
    /// The thread that renews it, which stops when the sender is dropped.
    renewer: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Marker {
    pub(crate) fn create(storage: &Arc<Storage>, name: String) -> Result<Self> {
        // From here on, a failure removes the file.
        let mut marker = Self { storage: storage.clone(), name: name.clone(), renewer: None };
        let storage = storage.clone();
        // A bucket tags a file by its contents, so those differ each time.
        let write = move || storage.write(&name, random_name().into());
        write()?;
        let (stop, stopped) = channel();
        let thread = std::thread::Builder::new().spawn(move || {
            while stopped.recv_timeout(RENEW_EVERY) == Err(RecvTimeoutError::Timeout) {
                // Several renewals in a row have to fail before anyone takes it for dead.
                write().ok();
            }
        });
        marker.renewer =
            Some((stop, thread.map_err(|error| ppq_error::io("cannot start threads", error))?));
        Ok(marker)
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }
}

impl Drop for Marker {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.renewer.take() {
            drop(stop);
            thread.join().ok();
        }
        self.storage.delete(&self.name).ok();
    }
}
