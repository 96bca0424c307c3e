//! Reads inputs on all cores, a bounded way ahead of the consumer, and gives results in order.
//!
//! Each task sends its results through a channel of its own. A worker that takes a task puts that
//! channel in a queue, and the consumer drains the queue's channels one after another. So tasks may
//! finish in any order, and a worker that gets too far ahead blocks on a full channel or queue.
//!
//! The workers are dedicated threads, and not rayon's, because they block on a slow consumer or a
//! slow feed, which would starve a shared pool.

use std::iter::{self, Enumerate};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::{thread, vec};

use parking_lot::Mutex;
use ppq_error::{Error, ErrorContext, Result};

use super::input::Input;
use super::table::RawTable;
use super::task::{ReadTask, ReadTasks};
use crate::source::{Pass, Source};

const MIB: usize = 1 << 20;

/// How far the workers get ahead. All that they hold is about an eighth of the memory limit.
#[derive(Clone, Copy)]
struct ReadAheadLimits {
    workers: usize,
    /// How many results a task may have waiting for the consumer. It is also how many tasks may be
    /// queued in addition to one for each worker.
    depth: usize,
    /// About the most that a table of typed columns takes.
    table_bytes: usize,
}

impl ReadAheadLimits {
    fn within(memory_limit: usize) -> Self {
        Self {
            workers: rayon::current_num_threads().min((memory_limit / (32 * MIB)).max(1)),
            depth: (memory_limit / (64 * MIB)).min(8),
            table_bytes: (memory_limit / 1024).clamp(MIB, 8 * MIB),
        }
    }
}

/// What one task makes of each of its tables. The channel closes when the task is done.
type TaskResults<T> = Receiver<Result<T>>;

/// A result for each table of some inputs, in order, with the index of the table's input. It ends
/// after its first error. Dropping it stops the workers.
pub(crate) struct ReadAhead<T> {
    /// The results of the task whose turn it is.
    current: Option<TaskResults<(usize, T)>>,
    /// The result channels of the later tasks, in order.
    later: Option<Receiver<TaskResults<(usize, T)>>>,
}

impl<T: Send + 'static> ReadAhead<T> {
    /// Starts to read `inputs`. The workers call `process` with each table and its input's index.
    pub(crate) fn start(
        inputs: Vec<Arc<Input>>,
        pass: Pass,
        memory_limit: usize,
        process: impl Fn(usize, RawTable) -> Result<T> + Send + Sync + 'static,
    ) -> Self {
        let limits = ReadAheadLimits::within(memory_limit);
        let (results_in_order, later) = sync_channel(limits.workers + limits.depth);
        let queue = Arc::new(Mutex::new(TaskQueue {
            inputs: inputs.into_iter().enumerate(),
            current: None,
            pass,
            limits,
            results_in_order,
        }));
        let process = Arc::new(process);
        for _ in 0..limits.workers {
            let queue = queue.clone();
            let process = process.clone();
            thread::spawn(move || run_worker(&queue, &*process));
        }
        Self { current: None, later: Some(later) }
    }
}

impl<T> Iterator for ReadAhead<T> {
    type Item = Result<(usize, T)>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(results) = &self.current
                && let Ok(result) = results.recv()
            {
                if result.is_err() {
                    // With the channels closed, each worker fails at its next send, and stops.
                    self.current = None;
                    self.later = None;
                }
                return Some(result);
            }
            self.current = Some(self.later.as_ref()?.recv().ok()?);
        }
    }
}

/// Runs tasks until there are no more, one fails, or the consumer has gone.
fn run_worker<T>(
    queue: &Mutex<TaskQueue<(usize, T)>>,
    process: &impl Fn(usize, RawTable) -> Result<T>,
) {
    loop {
        // The lock is held for this statement alone, and not while the task runs.
        let Some(claimed) = queue.lock().claim_next() else { return };
        let ClaimedTask { input_index, source, task, results } = claimed;
        let mut sink = |table| {
            let result = (input_index, process(input_index, table)?);
            results.send(Ok(result)).map_err(|_| ppq_error::invalid("the import was stopped"))
        };
        if let Err(error) = catch_reader_panic(&source.name, || task?(&mut sink)) {
            // The send fails only if the consumer has gone, and then nobody needs the error.
            let _ = results.send(Err(with_name_of(&source, error)));
            return;
        }
    }
}

/// Runs a reader of the file `name`. Other libraries' readers may panic on a damaged file, and that
/// must not look like the end of the input.
pub(crate) fn catch_reader_panic<T>(name: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| {
        Err(ppq_error::invalid(format!("{name}: is damaged and cannot be read")))
    })
}

/// Puts the source's name before a message that lacks it.
fn with_name_of(source: &Source, error: Error) -> Error {
    if error.to_string().starts_with(&source.name) {
        return error;
    }
    error.reworded(|message| format!("{}: {message}", source.name))
}

/// Hands out the tasks of all inputs, in order.
struct TaskQueue<T> {
    /// The inputs that have yet to be opened, with their indices.
    inputs: Enumerate<vec::IntoIter<Arc<Input>>>,
    current: Option<OpenInput>,
    pass: Pass,
    limits: ReadAheadLimits,
    results_in_order: SyncSender<TaskResults<T>>,
}

struct OpenInput {
    index: usize,
    source: Arc<Source>,
    tasks: ReadTasks,
}

/// A task whose result channel already has its place in the consumer's queue.
struct ClaimedTask<T> {
    input_index: usize,
    source: Arc<Source>,
    /// The task, or the error from creating it. The error is sent in the task's place, so that
    /// errors also arrive in order.
    task: Result<ReadTask>,
    results: SyncSender<Result<T>>,
}

impl<T> TaskQueue<T> {
    /// Takes the next task, unless there is none or the consumer has gone.
    fn claim_next(&mut self) -> Option<ClaimedTask<T>> {
        loop {
            if let Some(input) = &mut self.current
                && let Some(task) = input.next_task()
            {
                let (results, receiver) = sync_channel(self.limits.depth);
                self.results_in_order.send(receiver).ok()?;
                let source = input.source.clone();
                return Some(ClaimedTask { input_index: input.index, source, task, results });
            }
            self.current = Some(self.open_next_input()?);
        }
    }

    fn open_next_input(&mut self) -> Option<OpenInput> {
        let (index, input) = self.inputs.next()?;
        let source = input.source.clone();
        let opened = catch_reader_panic(&source.name, || {
            input.tasks(self.pass.clone(), self.limits.table_bytes)
        });
        let tasks = opened.unwrap_or_else(|error| Box::new(iter::once(Err(error))));
        Some(OpenInput { index, source, tasks })
    }
}

impl OpenInput {
    fn next_task(&mut self) -> Option<Result<ReadTask>> {
        catch_reader_panic(&self.source.name, || self.tasks.next().transpose()).transpose()
    }
}
