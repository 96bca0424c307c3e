//! Reads inputs on all cores, a bounded way ahead, and gives the results in order.
//!
//! The workers are threads of their own: they wait on a slow consumer or a slow feed, which would
//! starve a shared pool.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use parking_lot::Mutex;
use ppq_error::{Error, Result};

use super::input::Input;
use super::source::{Pass, Source};
use super::table::{Emit, Table};

/// How far the workers get ahead of the consumer. All that they hold is about an eighth of a memory limit.
#[derive(Clone, Copy)]
struct ReadAhead {
    workers: usize,
    /// How many tables one task may get ahead by, and how many tasks beyond one for each worker.
    depth: usize,
    /// About the most that a table of typed columns takes.
    table_bytes: usize,
}

impl ReadAhead {
    fn within(memory: usize) -> Self {
        Self {
            workers: rayon::current_num_threads().min((memory >> 25).max(1)),
            depth: (memory >> 26).min(8),
            table_bytes: (memory >> 10).clamp(1 << 20, 8 << 20),
        }
    }
}

/// Reads one part of one input.
pub(crate) type Task = Box<dyn FnOnce(Emit<'_>) -> Result<()> + Send>;
type Tasks = Box<dyn Iterator<Item = Result<Task>> + Send>;

/// The results of a scan. It ends after its first error. Dropping it stops the workers.
pub(crate) struct Scan<T> {
    tasks: Option<Receiver<Receiver<Result<T>>>>,
    current: Option<Receiver<Result<T>>>,
}

impl<T> Iterator for Scan<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        loop {
            if let Some(result) = self.current.as_ref().and_then(|results| results.recv().ok()) {
                if result.is_err() {
                    (self.tasks, self.current) = (None, None);
                }
                return Some(result);
            }
            self.current = Some(self.tasks.as_ref()?.recv().ok()?);
        }
    }
}

/// Runs a reader. Other libraries' readers may panic on a damaged file, and that must not look like
/// the end of the input.
pub(crate) fn guarded<T>(name: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    let damaged = |_| Err(ppq_error::invalid(format!("{name}: is damaged and cannot be read")));
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(damaged)
}

/// Puts the source's name before a message that lacks it.
fn naming(source: &Source, error: Error) -> Error {
    let message = error.to_string();
    if message.starts_with(&source.name) {
        return error;
    }
    ppq_error::of_kind(error.kind(), format!("{}: {message}", source.name))
}

struct Queue<T> {
    inputs: std::iter::Enumerate<std::vec::IntoIter<Arc<Input>>>,
    pass: Pass,
    ahead: ReadAhead,
    current: Option<(usize, Arc<Input>, Tasks)>,
    order: SyncSender<Receiver<Result<T>>>,
}

struct Job<T> {
    place: usize,
    input: Arc<Input>,
    task: Result<Task>,
    results: SyncSender<Result<T>>,
}

impl<T> Queue<T> {
    /// Takes the next task, and reserves its place in the results.
    fn take(&mut self) -> Option<Job<T>> {
        loop {
            if let Some((place, input, tasks)) = &mut self.current
                && let Some(task) =
                    guarded(&input.source.name, || tasks.next().transpose()).transpose()
            {
                let (results, receiver) = sync_channel(self.ahead.depth);
                self.order.send(receiver).ok()?;
                return Some(Job { place: *place, input: input.clone(), task, results });
            }
            let (place, input) = self.inputs.next()?;
            let tasks = guarded(&input.source.name, || {
                input.clone().tasks(self.pass.clone(), self.ahead.table_bytes)
            });
            let tasks = tasks.unwrap_or_else(|error| Box::new(std::iter::once(Err(error))));
            self.current = Some((place, input, tasks));
        }
    }
}

/// Applies `each` to every table of `inputs`, with the place of its input among them. `memory` is the
/// limit in bytes.
pub(crate) fn scan<T: Send + 'static>(
    inputs: Vec<Arc<Input>>,
    pass: Pass,
    memory: usize,
    each: impl Fn(usize, Table) -> Result<T> + Send + Sync + 'static,
) -> Scan<T> {
    let ahead = ReadAhead::within(memory);
    let (order, tasks) = sync_channel(ahead.workers + ahead.depth);
    let queue = Queue { inputs: inputs.into_iter().enumerate(), pass, ahead, current: None, order };
    let shared = Arc::new((Mutex::new(queue), each));
    for shared in std::iter::repeat_n(shared, ahead.workers) {
        std::thread::spawn(move || {
            let (queue, each) = &*shared;
            let take = || queue.lock().take();
            while let Some(Job { place, input, task, results }) = take() {
                let stopped = |_| ppq_error::invalid("the import was stopped");
                let mut emit = |table| results.send(Ok(each(place, table)?)).map_err(stopped);
                if let Err(error) = guarded(&input.source.name, || task?(&mut emit)) {
                    // This fails only when nobody is left to tell.
                    let _ = results.send(Err(naming(&input.source, error)));
                    return;
                }
            }
        });
    }
    Scan { tasks: Some(tasks), current: None }
}
