//! Leases, by which a vacuum knows that a local store has a live writer, with or without a lock.
//!
//! A writer holds a lease from before its first file until after its commit. The lease's name says
//! which process that is, so a vacuum on the same machine need not wait to learn that it has died.

use std::sync::Arc;
use std::time::Duration;

use ppq_error::Result;

use super::marker::Marker;
use crate::io::{DATA, ListedFile, Storage, random_name};

const EXTENSION: &str = ".lease";
/// A writer on another machine is dead once its lease is this old. That allows for wrong clocks.
const LONGEST_SILENCE: Duration = Duration::from_secs(3600);
/// No write takes this long.
pub(crate) const LONGEST_WRITE: Duration = Duration::from_secs(7 * 86_400);

/// Takes a lease on a local store. A vacuum of a bucket always assumes that there is a writer.
pub(crate) fn take(storage: &Arc<Storage>) -> Result<Option<Marker>> {
    if storage.folder().is_none() {
        return Ok(None);
    }
    let pid = std::process::id();
    let owner = match process_table().zip(start_time(pid)) {
        Some((table, started)) => format!("{table}-{pid}-{started}"),
        None => "unknown".into(),
    };
    Marker::create(storage, format!("{DATA}/{}.{owner}{EXTENSION}", random_name())).map(Some)
}

/// Whether a file is a lease whose writer may still commit.
pub(crate) fn is_live(file: &ListedFile) -> bool {
    let Some((_, owner)) = file.name.strip_suffix(EXTENSION).and_then(|name| name.split_once('.'))
    else {
        return false;
    };
    match is_running(owner) {
        Some(is_running) => is_running && file.age() < LONGEST_WRITE,
        None => file.age() < LONGEST_SILENCE,
    }
}

/// Whether a lease's owner is running, if it is a process that this one would see.
fn is_running(owner: &str) -> Option<bool> {
    let (table, process) = owner.split_once('-')?;
    let (pid, started) = process.split_once('-')?;
    let pid = pid.parse().ok()?;
    (table == process_table()?).then(|| start_time(pid).as_deref() == Some(started))
}

/// A name that two processes share only if each sees the other under its own id: they have the
/// same boot of the same Linux kernel, the same namespaces and the same user.
#[cfg(target_os = "linux")]
fn process_table() -> Option<String> {
    use std::fs;
    use std::os::unix::fs::MetadataExt;

    if fs::read_link("/proc/self").ok()?.to_str()? != std::process::id().to_string() {
        return None;
    }
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?.trim().replace('-', "");
    let namespace = |kind| fs::metadata(format!("/proc/self/ns/{kind}")).map(|about| about.ino());
    let processes = namespace("pid").ok()?;
    // Start times are shown by the clock of the reader's namespace. Old kernels have only one.
    let clock = namespace("time").unwrap_or(0);
    let user = fs::metadata("/proc/self").ok()?.uid();
    Some(format!("{boot}_{processes:x}_{clock:x}_{user}"))
}

#[cfg(not(target_os = "linux"))]
fn process_table() -> Option<String> {
    None
}

/// When a running process started, which tells it from a later one that is given the same id.
fn start_time(pid: u32) -> Option<String> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    // The fields are those of proc_pid_stat(5). The second is a name, which may hold anything.
    let fields: Vec<&str> = status.rsplit_once(") ")?.1.split(' ').collect();
    let has_exited = matches!(*fields.first()?, "Z" | "X");
    fields.get(19).filter(|_| !has_exited).map(|ticks| ticks.to_string())
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    fn is_live_after(minutes: u64, owner: &str) -> bool {
        let name = format!("{DATA}/{}.{owner}{EXTENSION}", random_name());
        let modified = SystemTime::now() - Duration::from_secs(60 * minutes);
        is_live(&ListedFile { name, bytes: 0, modified, tag: None })
    }

    #[test]
    fn a_writer_elsewhere_is_live_until_it_has_been_silent_for_an_hour() {
        assert!(is_live_after(59, "elsewhere-1-1"));
        assert!(!is_live_after(61, "elsewhere-1-1"));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_writer_here_is_live_for_as_long_as_its_process() {
        let mut process = std::process::Command::new("sleep").arg("600").spawn().unwrap();
        let started = start_time(process.id()).unwrap();
        let owner = format!("{}-{}-{started}", process_table().unwrap(), process.id());
        let while_running = is_live_after(61, &owner);
        process.kill().unwrap();
        process.wait().unwrap();
        assert!(while_running && !is_live_after(0, &owner));
    }
}
