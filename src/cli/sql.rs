//! `ppq sql`.

use std::path::{Path, PathBuf};

use datafusion::common::TableReference;

use super::Outcome;
use super::console::note;
use super::flags::{Memory, StoreFlags};
use super::import::Temporary;
use super::output::Format;
use super::read_flags::ReadFlags;
use super::repl::{self, Shell};
use crate::{Session, Store};

#[derive(clap::Args)]
pub(super) struct Sql {
    /// Each becomes a table named by its stem; a file, a glob or - goes into a temporary store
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
    format: Format,
    #[command(flatten)]
    cluster: super::cluster::Client,
    #[command(flatten)]
    settings: StoreFlags,
    #[command(flatten)]
    read: ReadFlags,
}

/// Makes a store the table of its name.
pub(super) fn add(session: &Session, store: &Store) -> Outcome {
    let name = store.name();
    let taken = format!("two tables would be named `{name}`; add one with CREATE EXTERNAL TABLE");
    if session.context().table_exist(TableReference::bare(name))? {
        return Err(ppq_error::invalid(taken).into());
    }
    session.add(name, store)?;
    // So that `My-Fleet` can be written without quotes, as `my_fleet`.
    session.add(&name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "_"), store).ok();
    Ok(())
}

/// Whether a source is files to import, and not a store or a place where one is missing.
fn is_input(source: &str) -> bool {
    let path = Path::new(source);
    let is_named_as_store = path.extension().is_some_and(|end| end == "ppq");
    path.metadata().map_or(!is_named_as_store && !source.contains("://"), |found| !found.is_dir())
}

/// `trips` for `trips.csv.gz` and for `trips/*.csv`.
fn stem(source: &str) -> &str {
    if source == "-" {
        return "stdin";
    }
    let names = Path::new(source).iter().rev().filter_map(|name| name.to_str());
    let mut stems = names.filter_map(|name| name.split('.').find(|part| !part.is_empty()));
    let is_literal = Path::new(source).exists();
    stems.find(|stem| is_literal || !stem.contains(['*', '?', '['])).unwrap_or("data")
}

impl Sql {
    /// Adds the tables, and returns those that are temporary.
    fn add_tables(&self, session: &Session, memory: Memory) -> Outcome<Vec<Temporary>> {
        let (mut temporary, settings) = (Vec::new(), self.settings.options(memory));
        // Settings that no file takes are checked against the stores, rather than ignored.
        let has_inputs = self.sources.iter().any(|source| is_input(source));
        let of_stores = if has_inputs { memory.options() } else { settings.clone() };
        for source in &self.sources {
            if source.to_lowercase().starts_with("select ") && !Path::new(source).exists() {
                return Err(ppq_error::invalid("put -c before SQL").into());
            }
            if is_input(source) {
                let inputs = std::slice::from_ref(source);
                let table = Temporary::import(stem(source), inputs, &self.read, &settings)?;
                note(table.report.to_string().trim_end());
                add(session, &table.store)?;
                temporary.push(table);
            } else {
                add(session, &Store::open_with(source, &of_stores)?)?;
            }
        }
        Ok(temporary)
    }

    pub(super) async fn run(self, memory: Memory) -> Outcome {
        let has_scripts = !self.commands.is_empty() || !self.files.is_empty();
        let reads_sql = !has_scripts || self.files.iter().any(|file| file == "-");
        if reads_sql && self.sources.iter().any(|source| source == "-") {
            let why = "standard input cannot hold both the data and the SQL; use -c or -f FILE";
            return Err(ppq_error::invalid(why).into());
        }
        let mut scripts = self.commands.clone();
        for file in &self.files {
            scripts.push(match file.to_str() {
                Some("-") => std::io::read_to_string(std::io::stdin())
                    .map_err(|error| ppq_error::io("standard input", error))?,
                _ => std::fs::read_to_string(file)
                    .map_err(|error| ppq_error::io(file.display(), error))?,
            });
        }
        let session = self.cluster.connect(memory.session()?).await?;
        let _temporary = self.add_tables(&session, memory)?;
        let mut shell = Shell::new(session, self.format);
        if !has_scripts {
            return repl::run(shell).await;
        }
        for script in &scripts {
            shell.script(script).await?;
        }
        shell.flush()
    }
}
