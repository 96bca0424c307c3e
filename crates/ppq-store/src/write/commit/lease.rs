//! Leases, by which a vacuum knows that a local store has a live writer, with or without a lock.
//!
//! A writer holds a lease from before its first file until after its commit. The lease is the file
//! `data/NAME.OWNER.lease` (docs/format.md, "The folder"). `OWNER` says which process the writer is,
//! so a vacuum on the same machine need not wait to learn that it has died.

use std::sync::Arc;
use std::time::Duration;
use std::{fs, process};

use ppq_error::Result;

use super::heartbeat::HeartbeatFile;
use crate::io::{DATA, ListedFile, Storage, random_name};

const EXTENSION: &str = ".lease";
/// A writer on another machine is presumed dead once its lease has not been renewed for this long.
/// The time is generous, to allow for wrong clocks.
const MAX_SILENCE: Duration = Duration::from_secs(3600);
/// No write takes this long, so a file that is older and in no manifest is a dead writer's.
pub(crate) const MAX_WRITE_TIME: Duration = Duration::from_secs(7 * 86_400);

/// Takes a lease on a local store. A bucket needs none, as its vacuums always assume a writer.
pub(super) fn take_lease(storage: &Arc<Storage>) -> Result<Option<HeartbeatFile>> {
    if !storage.is_local() {
        return Ok(None);
    }
    let owner = owner_name(process::id()).unwrap_or_else(|| "unknown".into());
    HeartbeatFile::create(storage, lease_name(&owner)).map(Some)
}

/// Whether a file is a lease whose writer may still commit.
pub(crate) fn is_live_lease(file: &ListedFile) -> bool {
    let Some(stem) = file.name.strip_suffix(EXTENSION) else { return false };
    let Some((_random_name, owner)) = stem.split_once('.') else { return false };
    match owner_status(owner) {
        OwnerStatus::Running => file.age() < MAX_WRITE_TIME,
        OwnerStatus::Exited => false,
        OwnerStatus::OutOfSight => file.age() < MAX_SILENCE,
    }
}

fn lease_name(owner: &str) -> String {
    format!("{DATA}/{}.{owner}{EXTENSION}", random_name())
}

/// The `OWNER` for a running process of this machine. It is `TABLE-PID-START`: the
/// [`process_table_name`], the process id and the [`start_time`].
fn owner_name(pid: u32) -> Option<String> {
    Some(format!("{}-{pid}-{}", process_table_name()?, start_time(pid)?))
}

/// What this process can tell of a lease's owner.
enum OwnerStatus {
    Running,
    Exited,
    /// It is on another machine or in another container, or its name does not say where it is.
    OutOfSight,
}

fn owner_status(owner: &str) -> OwnerStatus {
    if let Some((table, pid_and_start)) = owner.split_once('-')
        && let Some((pid, started)) = pid_and_start.split_once('-')
        && let Ok(pid) = pid.parse()
        && process_table_name().as_deref() == Some(table)
    {
        let is_running = start_time(pid).as_deref() == Some(started);
        return if is_running { OwnerStatus::Running } else { OwnerStatus::Exited };
    }
    OwnerStatus::OutOfSight
}

/// Identifies the set of processes that this one can look up in `/proc`. Two processes get the same
/// name only if process ids mean the same to both: they have the same boot of the same Linux
/// kernel, the same namespaces and the same user.
#[cfg(target_os = "linux")]
fn process_table_name() -> Option<String> {
    use std::os::unix::fs::MetadataExt;

    // A container can have the `/proc` of another namespace, in which ids mean other processes.
    if fs::read_link("/proc/self").ok()?.to_str()? != process::id().to_string() {
        return None;
    }
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?.trim().replace('-', "");
    let pid_namespace = fs::metadata("/proc/self/ns/pid").ok()?.ino();
    // `/proc` gives start times by the clock of the reader's time namespace. Old kernels have no
    // time namespaces, and get 0 here.
    let time_namespace = fs::metadata("/proc/self/ns/time").map_or(0, |metadata| metadata.ino());
    let user = fs::metadata("/proc/self").ok()?.uid();
    Some(format!("{boot}_{pid_namespace:x}_{time_namespace:x}_{user}"))
}

#[cfg(not(target_os = "linux"))]
fn process_table_name() -> Option<String> {
    None
}

/// When a running process started, which tells it from a later one that is given the same id.
fn start_time(pid: u32) -> Option<String> {
    // Two fields of proc_pid_stat(5), counted from the one after the command's name.
    const STATE: usize = 0;
    const START_TIME: usize = 19;

    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    // The name is in parentheses, and may itself hold anything.
    let (_, after_name) = stat.rsplit_once(") ")?;
    let fields: Vec<&str> = after_name.split(' ').collect();
    // A process that has exited is still listed, as a zombie, until its parent has waited for it.
    if matches!(*fields.get(STATE)?, "Z" | "X") {
        return None;
    }
    fields.get(START_TIME).map(|ticks| ticks.to_string())
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    /// Whether a lease of `owner` is live when it was last renewed `minutes` ago.
    fn is_live_after(minutes: u64, owner: &str) -> bool {
        let modified = SystemTime::now() - Duration::from_secs(60 * minutes);
        is_live_lease(&ListedFile { name: lease_name(owner), bytes: 0, modified, tag: None })
    }

    #[test]
    fn a_writer_elsewhere_is_live_until_it_has_been_silent_for_an_hour() {
        assert!(is_live_after(59, "elsewhere-1-1"));
        assert!(!is_live_after(61, "elsewhere-1-1"));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_writer_here_is_live_for_as_long_as_its_process() {
        let mut writer = process::Command::new("sleep").arg("600").spawn().unwrap();
        let owner = owner_name(writer.id()).unwrap();
        let was_live_while_running = is_live_after(61, &owner);
        writer.kill().unwrap();
        writer.wait().unwrap();
        assert!(was_live_while_running);
        assert!(!is_live_after(0, &owner));
    }
}
