//! Counts a store's storage operations, and says which of them fail and how.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

/// A way in which storage fails, from some operation on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// One operation fails, and does nothing.
    Refused,
    /// One operation takes effect, and reports a failure.
    Unacknowledged,
    /// Everything that needs room fails from then on.
    FullDisk,
    /// Everything fails from then on, as when the process is killed.
    Gone,
    /// One operation takes effect, and then it and all later ones report a failure.
    GoneAfterEffect,
}

impl Fault {
    pub(super) const ALL: [Self; 5] =
        [Self::Refused, Self::Unacknowledged, Self::FullDisk, Self::Gone, Self::GoneAfterEffect];
}

/// Whether an operation needs room, and so fails on a full disk.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Room {
    Needed,
    NotNeeded,
}

/// What becomes of one operation.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Succeeds,
    Fails,
    FailsAfterEffect,
}

/// Injects one fault at one operation.
#[derive(Debug)]
pub(super) struct FaultInjector {
    pub fault: Fault,
    /// The operations left before the fault. It is negative once the fault has been reached.
    operations_left: AtomicI64,
}

impl FaultInjector {
    /// Lets `operation_index` operations succeed, and then injects `fault`.
    pub(super) fn at(operation_index: i64, fault: Fault) -> Arc<Self> {
        Arc::new(Self { fault, operations_left: AtomicI64::new(operation_index) })
    }

    pub(super) fn never() -> Arc<Self> {
        Self::at(i64::MAX, Fault::Refused)
    }

    /// Counts one operation, and decides what becomes of it.
    pub(super) fn next_fate(&self, room: Room) -> Fate {
        match (self.fault, self.operations_left.fetch_sub(1, SeqCst)) {
            (Fault::Unacknowledged | Fault::GoneAfterEffect, 0) => Fate::FailsAfterEffect,
            (Fault::Refused, 0) | (Fault::Gone | Fault::GoneAfterEffect, ..=0) => Fate::Fails,
            (Fault::FullDisk, ..=0) if room == Room::Needed => Fate::Fails,
            _ => Fate::Succeeds,
        }
    }

    /// Lets every later operation succeed. Returns whether the fault was reached.
    pub(super) fn heal(&self) -> bool {
        self.operations_left.swap(i64::MAX, SeqCst) < 0
    }

    /// The error that a failing operation reports.
    pub(super) fn error(&self) -> io::Error {
        match self.fault {
            Fault::FullDisk => io::ErrorKind::StorageFull.into(),
            _ => io::Error::other("an injected fault"),
        }
    }
}
