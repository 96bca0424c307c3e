//! Lets long work notice that nobody is waiting for it any more.
//!
//! Whoever waits for some work holds a [`CancelOnDrop`], and runs the work inside its
//! [`Cancellation`]. Long loops call [`check`]. It finds the cancellation through the current
//! thread, because DataFusion gives a function no other way to know which query it is part of.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use ppq_error::Result;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::block_in_place;

/// How long one poll of a task may keep the other tasks of its thread from running.
const MAX_POLL_TIME: Duration = Duration::from_millis(100);
/// How long [`let_other_tasks_run`] blocks, so that another thread has time to take over.
const HANDOVER_TIME: Duration = Duration::from_micros(500);

thread_local! {
    /// The cancellation of the work that this thread is doing.
    static CURRENT: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
    /// When this thread last let other tasks run. It is set only within
    /// [`Cancellation::enter_in_task`].
    static POLL_BEGAN: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Whether one piece of work has been cancelled. Clones share the answer.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// The cancellation of the work that this thread is doing, if that work can be cancelled.
    pub fn current() -> Option<Self> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// Runs `work` with this as the thread's current cancellation, which [`check`] then consults.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(Some(self.clone()));
        let _restore = RestoreOnDrop(outer);
        work()
    }

    /// As [`Self::enter`], for one poll of a spawned Tokio task. If the poll lasts long, [`check`]
    /// also lets the runtime's other tasks run, since one of them may be waiting to cancel it.
    pub fn enter_in_task<T>(&self, poll: impl FnOnce() -> T) -> T {
        // Polls nest as the nodes of a plan do, and only the outermost is timed.
        if POLL_BEGAN.get().is_some() {
            return self.enter(poll);
        }
        POLL_BEGAN.set(Some(Instant::now()));
        let _end_poll = EndPollOnDrop;
        self.enter(poll)
    }

    /// Runs a future with this as the current cancellation, on whichever thread polls it.
    pub async fn scope<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|task| self.enter(|| work.as_mut().poll(task))).await
    }

    fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Restores the thread's previous cancellation, even if the work panics.
struct RestoreOnDrop(Option<Cancellation>);

impl Drop for RestoreOnDrop {
    fn drop(&mut self) {
        CURRENT.set(self.0.take());
    }
}

/// Stops timing the thread's poll, even if that panics.
struct EndPollOnDrop;

impl Drop for EndPollOnDrop {
    fn drop(&mut self) {
        POLL_BEGAN.set(None);
    }
}

/// Cancels its work when it is dropped. Whoever waits for the work holds it.
#[derive(Debug, Default)]
pub struct CancelOnDrop(Cancellation);

impl CancelOnDrop {
    /// The cancellation to run the work inside.
    pub fn cancellation(&self) -> Cancellation {
        self.0.clone()
    }
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Fails if the work that this thread is doing has been cancelled. It costs about as much as
/// reading the clock. During a long poll of a Tokio task, it also lets other tasks run.
pub fn check() -> Result<()> {
    if POLL_BEGAN.get().is_some_and(|began| began.elapsed() > MAX_POLL_TIME) {
        let_other_tasks_run();
        POLL_BEGAN.set(Some(Instant::now()));
    }
    if CURRENT.with_borrow(|current| current.as_ref().is_some_and(Cancellation::is_cancelled)) {
        return Err(ppq_error::invalid("the statement was cancelled"));
    }
    Ok(())
}

/// Has Tokio move this worker's other tasks and timers to a new thread, while this thread carries
/// on with its task. `block_in_place` does that, but the move is undone if the call returns before
/// the new thread has started. That is why this sleeps for a moment.
fn let_other_tasks_run() {
    // `block_in_place` panics in a runtime that has only one thread.
    let flavor = Handle::try_current().map(|runtime| runtime.runtime_flavor());
    if flavor.is_ok_and(|flavor| flavor == RuntimeFlavor::MultiThread) {
        block_in_place(|| thread::sleep(HANDOVER_TIME));
    }
}
