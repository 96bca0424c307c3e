//! Lets long work notice that nobody is waiting for it any more.
//!
//! Whoever waits for some work holds a [`CancelOnDrop`], and runs the work inside its
//! [`Cancellation`]. Long loops call [`check`]. It finds the cancellation through the current
//! thread, because DataFusion gives a function no other way to know which query it is part of.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use ppq_error::Result;
use tokio::runtime::{Handle, RuntimeFlavor};

/// How long a task may keep the other tasks of its thread from running.
const LONGEST_POLL: Duration = Duration::from_millis(100);

thread_local! {
    static CURRENT: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
    /// Within [`Cancellation::enter_in_task`], when other tasks were last able to run.
    static POLL_BEGAN: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Whether one piece of work has been cancelled. Clones share the answer.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// That of the work which this thread is doing, if it can be cancelled.
    pub fn current() -> Option<Self> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// Runs `work` so that [`check`] within it answers for this cancellation.
    pub fn enter<T>(&self, work: impl FnOnce() -> T) -> T {
        struct RestoreOnDrop(Option<Cancellation>);

        impl Drop for RestoreOnDrop {
            fn drop(&mut self) {
                CURRENT.set(self.0.take());
            }
        }

        let _outer = RestoreOnDrop(CURRENT.replace(Some(self.clone())));
        work()
    }

    /// As [`Self::enter`], for one poll of a spawned Tokio task. If that lasts long, [`check`] also
    /// lets the runtime's other tasks run, among which is the one that would cancel it.
    pub fn enter_in_task<T>(&self, poll: impl FnOnce() -> T) -> T {
        struct EndPollOnDrop;

        impl Drop for EndPollOnDrop {
            fn drop(&mut self) {
                POLL_BEGAN.set(None);
            }
        }

        let _outermost = POLL_BEGAN.get().is_none().then(|| {
            POLL_BEGAN.set(Some(Instant::now()));
            EndPollOnDrop
        });
        self.enter(poll)
    }

    /// Runs a future so that [`check`] within it answers for this cancellation.
    pub async fn scope<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        std::future::poll_fn(|task| self.enter(|| work.as_mut().poll(task))).await
    }
}

/// Cancels its work when it is dropped.
#[derive(Debug, Default)]
pub struct CancelOnDrop(Cancellation);

impl CancelOnDrop {
    pub fn cancellation(&self) -> Cancellation {
        self.0.clone()
    }
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.0.store(true, Ordering::Relaxed);
    }
}

/// Fails if the work that this thread is doing has been cancelled. It costs about as much as
/// reading the clock.
pub fn check() -> Result<()> {
    if POLL_BEGAN.get().is_some_and(|began| began.elapsed() > LONGEST_POLL) {
        release_worker();
        POLL_BEGAN.set(Some(Instant::now()));
    }
    let is_cancelled = CURRENT
        .with_borrow(|current| current.as_ref().is_some_and(|it| it.0.load(Ordering::Relaxed)));
    if is_cancelled { Err(ppq_error::invalid("the statement was cancelled")) } else { Ok(()) }
}

/// Has Tokio give this worker's other tasks and timers to a new thread, while this one carries on
/// with its task. Tokio does so for a task that blocks, unless it is back before that thread starts.
fn release_worker() {
    let flavor = Handle::try_current().map(|runtime| runtime.runtime_flavor());
    if flavor.is_ok_and(|flavor| flavor == RuntimeFlavor::MultiThread) {
        tokio::task::block_in_place(|| std::thread::sleep(Duration::from_micros(500)));
    }
}
