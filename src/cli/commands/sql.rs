//! `ppq sql` makes tables of stores and files, and runs SQL on them.
//!
//! Each argument is a *source*: a store, or input files, which are imported into a temporary store.
//! A file that holds no fixes becomes a plain table. The statements are run by the `repl` module.

use std::path::{Path, PathBuf};

use ppq_formats::S3_SCHEME;
use ppq_store::read::StoreHandle;

use super::cluster::ClusterFlag;
use super::shared::{PlainTable, TemporaryStore, register_store, register_table};
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::{AsOfFlag, MemoryFlag, ReadFlags, StoreFlags};
use crate::cli::repl::{self, Shell};
use crate::cli::terminal::console::print_note;
use crate::cli::terminal::results::ResultFormat;
use crate::{Error, Result, Session, StoreOptions};

/// The name that stands for standard input, as a source or as a file of SQL.
const STDIN: &str = "-";

#[derive(clap::Args)]
pub(in crate::cli) struct SqlCommand {
    /// Each becomes a table named by its stem; tracks go into a temporary store, other files are plain tables
    #[arg(value_name = "STORE|FILE")]
    sources: Vec<String>,
    /// Run this SQL; may be repeated
    #[arg(short, long = "command", value_name = "SQL", allow_hyphen_values = true)]
    commands: Vec<String>,
    /// Run the SQL in this file, after any -c; - is standard input; may be repeated
    #[arg(short, long = "file", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How to print results
    #[arg(long, value_enum, default_value = "table")]
    format: ResultFormat,
    #[command(flatten)]
    version: AsOfFlag,
    #[command(flatten)]
    cluster: ClusterFlag,
    #[command(flatten)]
    settings: StoreFlags,
    #[command(flatten)]
    read: ReadFlags,
}

impl SqlCommand {
    pub(in crate::cli) async fn run(self, memory: MemoryFlag) -> CommandResult {
        self.require_one_use_of_stdin()?;
        let scripts = self.read_scripts()?;
        let session = self.cluster.connect(memory.session()?).await?;
        // Dropping these removes their files, so they are kept until the shell has gone.
        let _temporary_stores = self.register_sources(&session, memory)?;
        let mut shell = Shell::new(session, self.format);
        if !self.has_scripts() {
            return repl::run(shell).await;
        }
        for script in &scripts {
            shell.run_script(script).await?;
        }
        shell.flush()
    }

    /// Whether `-c` or `-f` gives the SQL. If neither does, the REPL reads it from standard input.
    fn has_scripts(&self) -> bool {
        !self.commands.is_empty() || !self.files.is_empty()
    }

    fn require_one_use_of_stdin(&self) -> Result<()> {
        let stdin_has_sql = !self.has_scripts() || self.files.iter().any(|file| file == STDIN);
        let stdin_has_data = self.sources.iter().any(|source| source == STDIN);
        if stdin_has_sql && stdin_has_data {
            return Err(ppq_error::invalid(
                "standard input cannot hold both the data and the SQL; use -c or -f FILE",
            ));
        }
        Ok(())
    }

    /// The text of each `-c`, and then that of each `-f`.
    fn read_scripts(&self) -> Result<Vec<String>> {
        let mut scripts = self.commands.clone();
        for file in &self.files {
            scripts.push(read_script(file)?);
        }
        Ok(scripts)
    }

    /// Makes a table of each source, and returns the temporary stores behind those that are files.
    fn register_sources(
        &self,
        session: &Session,
        memory: MemoryFlag,
    ) -> Result<Vec<TemporaryStore>> {
        let import_options = self.settings.to_options(memory);
        // Flags such as `--max-error` are meant for the temporary stores. If there are none, the
        // existing stores are checked against those flags, rather than the flags being ignored.
        let open_options = if self.sources.iter().any(|source| names_input_files(source)) {
            memory.store_options()
        } else {
            import_options.clone()
        };

        if self.version.is_given() && self.sources.iter().all(|source| names_input_files(source)) {
            return Err(ppq_error::invalid("--as-of needs a store among the arguments"));
        }

        let mut temporary_stores = Vec::new();
        for source in &self.sources {
            if source.to_lowercase().starts_with("select ") && !Path::new(source).exists() {
                return Err(ppq_error::invalid("put -c before SQL"));
            }
            if names_input_files(source) {
                temporary_stores.extend(self.register_files(session, source, &import_options)?);
            } else {
                register_store(session, &self.version.open(source, &open_options)?)?;
            }
        }
        Ok(temporary_stores)
    }

    /// Imports the files that `source` names into a temporary store. A file that holds no fixes
    /// becomes a plain table instead.
    fn register_files(
        &self,
        session: &Session,
        source: &str,
        options: &StoreOptions,
    ) -> Result<Option<TemporaryStore>> {
        let name = table_name_for_files(source);
        let why_not_tracks =
            match TemporaryStore::import(name, &[source.to_owned()], &self.read, options) {
                Ok(temporary) => {
                    print_note(temporary.report.to_string().trim_end());
                    register_store(session, &temporary.store)?;
                    return Ok(Some(temporary));
                }
                Err(error) if self.may_be_plain_table(source, &error) => error,
                Err(error) => return Err(error),
            };
        let plain = PlainTable::read(source, &self.read, options).map_err(|error| {
            ppq_error::of_kind(
                error.kind(),
                format!("{why_not_tracks}; nor is it a plain table ({error})"),
            )
        })?;
        print_note(format_args!(
            "Opened {source} as a plain table of {}\n  it is not tracks: {why_not_tracks}",
            plain.description
        ));
        for remark in &plain.remarks {
            print_note(format_args!("  {remark}"));
        }
        register_table(session, name, plain.table)?;
        Ok(None)
    }

    /// A pipe cannot be read again. And flags that describe fixes are meant for the only file.
    fn may_be_plain_table(&self, source: &str, error: &Error) -> bool {
        let is_only_file = self.sources.iter().filter(|it| names_input_files(it)).count() == 1;
        ppq_formats::is_not_tracks(error)
            && (Path::new(source).is_file() || source.starts_with(S3_SCHEME))
            && !(is_only_file && self.read.describes_fixes())
    }
}

fn read_script(file: &Path) -> Result<String> {
    if file.to_str() == Some(STDIN) {
        std::io::read_to_string(std::io::stdin())
            .map_err(|error| ppq_error::io("standard input", error))
    } else {
        std::fs::read_to_string(file).map_err(|error| ppq_error::io(file.display(), error))
    }
}

/// Whether a source is files to import, and not a store.
fn names_input_files(source: &str) -> bool {
    let path = Path::new(source);
    if let Ok(metadata) = path.metadata() {
        return !metadata.is_dir();
    }
    // Nothing has this path. It may be a glob, or else a store that is remote or missing.
    let has_store_extension = path.extension().is_some_and(|extension| extension == "ppq");
    if source.starts_with(S3_SCHEME) {
        let looks_like_files = path.extension().is_some() || source.contains('*');
        return !has_store_extension && looks_like_files && !StoreHandle::exists(source);
    }
    !has_store_extension && !source.contains("://")
}

/// The stem of the last component of `source` whose stem has no wildcard. That is `trips` both for
/// `trips.csv.gz` and for `trips/*.csv`.
fn table_name_for_files(source: &str) -> &str {
    if source == STDIN {
        return "stdin";
    }
    // In the name of a file that exists, characters such as `[` are not wildcards.
    let is_literal = Path::new(source).exists();
    Path::new(source)
        .iter()
        .rev()
        .filter_map(|component| component.to_str())
        .filter_map(|component| component.split('.').find(|stem| !stem.is_empty()))
        .find(|stem| is_literal || !stem.contains(['*', '?', '[']))
        .unwrap_or("data")
}
