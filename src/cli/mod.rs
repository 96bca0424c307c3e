//! The `ppq` command. This module is public only so that the binary can call it.

mod allocator;
mod cluster;
mod console;
mod evaluate;
mod export;
mod flags;
mod grid;
mod import;
mod map;
mod output;
mod read_flags;
mod repl;
mod scratch;
mod script;
mod signals;
mod sql;
mod verify;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::{Parser, Subcommand};

use self::console::{note, report, show};
use self::flags::{Memory, STORE, duration};
use crate::{Error, Store};

/// Compress GPS tracks under a guaranteed error bound, and query them with SQL.
#[derive(Parser)]
#[command(name = "ppq", version, max_term_width = 100, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    memory: Memory,
}

const EXAMPLES: &str = "\
Examples:
  ppq import fleet.ppq positions.csv
  ppq sql fleet.ppq -c 'SELECT id, count(*) FROM fleet GROUP BY id'
  ppq map fleet.ppq -o fleet.html";

#[derive(Subcommand)]
enum Command {
    /// Create a store from files, or append to it
    Import(import::Import),
    /// Run SQL on stores and files; without -c or -f, start a REPL
    Sql(sql::Sql),
    /// Write a store's rows, or a query's, to a file
    Export(export::Export),
    /// Draw a store's tracks, or a query's result, as one HTML file that works offline
    Map(map::Map),
    /// Show a store's settings, contents and size
    Info {
        #[arg(help = STORE)]
        store: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Check a store for damage and, given its inputs, measure its error
    Verify(verify::Verify),
    /// Show what each error bound and variant would cost on some data
    Evaluate(evaluate::Evaluate),
    /// Merge small files; no row changes
    Compact {
        #[arg(help = STORE)]
        store: PathBuf,
    },
    /// Remove the files that the latest version no longer needs
    Vacuum {
        #[arg(help = STORE)]
        store: PathBuf,
        /// Keep what was live this recently, for queries that are still running
        #[arg(long, value_name = "DURATION", default_value = "1h", value_parser = duration)]
        older_than: Duration,
    },
    /// Run a cluster's scheduler
    Scheduler(cluster::Scheduler),
    /// Run one of a cluster's executors
    Executor(cluster::Executor),
}

/// Why a command stopped early.
enum Stop {
    Failed(Error),
    /// It failed, and has said why.
    Reported,
    /// The user quit, or whatever was reading our output has had enough.
    Enough,
}

type Outcome<T = ()> = Result<T, Stop>;

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

/// Runs a future on the calling thread, with a runtime for the work that it spreads.
fn block_on<T>(work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().thread_stack_size(STACK).enable_all().build();
    let runtime = runtime.map_err(|error| ppq_error::io("cannot start threads", error))?;
    let outcome = runtime.block_on(work);
    #[cfg(feature = "cluster")]
    runtime.block_on(crate::cluster::finish_cancelling());
    // A cancelled query may still be in a long step.
    runtime.shutdown_timeout(Duration::from_secs(2));
    outcome
}

/// Planning recurses as deeply as a query nests.
const STACK: usize = 64 << 20;

fn run(Cli { command, memory }: Cli) -> Outcome {
    let open = |store: &PathBuf| Store::open_with(store, &memory.options());
    match command {
        Command::Import(import) => import.run(memory),
        Command::Sql(sql) => block_on(sql.run(memory)),
        Command::Export(export) => block_on(export.run(memory)),
        Command::Info { store, json: false } => show(open(&store)?.info()?),
        Command::Info { store, json: true } => show(
            serde_json::to_string_pretty(&open(&store)?.info()?)
                .map_err(|error| ppq_error::invalid(error.to_string()))?,
        ),
        Command::Map(map) => block_on(map.run(memory)),
        Command::Verify(verify) => verify.run(memory),
        Command::Evaluate(evaluate) => evaluate.run(memory),
        Command::Scheduler(scheduler) => block_on(scheduler.run()),
        Command::Executor(executor) => block_on(executor.run(memory)),
        Command::Compact { store } => {
            scratch::prepare();
            Ok(open(&store)?.compact().map(note)?)
        }
        Command::Vacuum { store, older_than } => Ok(open(&store)?.vacuum(older_than).map(note)?),
    }
}

/// Runs the command line that the process was started with.
pub fn main() -> ExitCode {
    ppq_error::name_options_as_flags();
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error)
            if error.use_stderr()
                && error.kind()
                    != clap::error::ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand =>
        {
            let text = error.to_string();
            let cause = text
                .lines()
                .take_while(|line| !line.starts_with("Usage") && !line.starts_with("For more"));
            note(format_args!(
                "{} (see --help)",
                cause.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
            ));
            return ExitCode::from(2);
        }
        Err(help) => help.exit(),
    };
    allocator::suit_to(cli.memory.options().memory_limit);
    let worker = std::thread::Builder::new().stack_size(STACK).spawn(|| run(cli));
    let outcome = worker.map(|worker| worker.join());
    scratch::remove();
    match outcome {
        Ok(Ok(Ok(()) | Err(Stop::Enough))) => return ExitCode::SUCCESS,
        Ok(Ok(Err(Stop::Failed(error)))) => report(&error),
        Err(error) => report(&ppq_error::io("cannot start threads", error)),
        // A panic has printed its own message too.
        Ok(Err(_) | Ok(Err(Stop::Reported))) => (),
    }
    ExitCode::FAILURE
}
