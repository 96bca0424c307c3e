//! Turns the user's arguments into sources, in the order in which their rows are to arrive.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use glob::MatchOptions;
use ppq_error::{Error, ErrorContext, ErrorKind, Result};
use walkdir::WalkDir;

use super::bytes::{ChosenBy, Source};
use super::limits::RecordLimits;
use super::pipe::source_of_pipe;
use crate::local_path::refuse_url;
use crate::read_options::Destination;

/// How the URL of a file in a bucket starts.
pub const S3_SCHEME: &str = "s3://";

/// The sources that one file, folder, pattern or `-` stands for. Any at `s3://` must have been copied
/// to the destination's folder of downloads.
///
/// `is_store` recognises the folder of a store. Its files are Parquet too, but hold no rows of
/// fixes.
pub(crate) fn list_sources(
    argument: &str,
    destination: &Destination,
    is_store: fn(&Path) -> bool,
) -> Result<Vec<Source>> {
    let mut sources = match (argument.strip_prefix(S3_SCHEME), &destination.downloads) {
        (Some(key), Some(downloads)) => list_downloads(key, downloads, is_store)?,
        _ => list_local_sources(argument, is_store)?,
    };
    for source in &mut sources {
        source.limits = RecordLimits { memory_limit: destination.memory_limit };
    }
    Ok(sources)
}

/// The error for an `argument` that names a store, where files to import are wanted.
pub fn store_is_no_input(argument: &str) -> Error {
    ppq_error::invalid(format!("{argument} is a store; export it to Parquet, and import that"))
}

fn list_downloads(key: &str, downloads: &Path, is_store: fn(&Path) -> bool) -> Result<Vec<Source>> {
    // Messages and folders' keys go by the URL, and not by the place of the copy.
    let folder = format!("{}/", downloads.display());
    let as_url = |text: &str| text.replace(&folder, S3_SCHEME);
    let mut sources = list_local_sources(&format!("{folder}{key}"), is_store)
        .map_err(|error| error.reworded(as_url))?;
    for source in &mut sources {
        source.name = as_url(&source.name);
    }
    Ok(sources)
}

fn list_local_sources(argument: &str, is_store: fn(&Path) -> bool) -> Result<Vec<Source>> {
    if argument == "-" {
        return Ok(vec![source_of_pipe("stdin", io::stdin())?]);
    }
    let path = Path::new(argument);
    refuse_url(path, "download the file first, or pipe it in and give - as the input")?;
    let is_pattern = !path.exists() && argument.contains(['*', '?', '[']);
    let sources = if is_pattern {
        list_matches(argument, is_store)?
    } else if is_store(path) {
        return Err(store_is_no_input(argument));
    } else {
        list_path(path, ChosenBy::Name, is_store)?
    };
    if sources.is_empty() {
        return Err(ppq_error::of_kind(ErrorKind::NotFound, format!("{argument}: no files found")));
    }
    Ok(sources)
}

/// Whether a file or folder of this name is one that systems and programs leave beside data.
pub(super) fn is_clutter(name: &str) -> bool {
    name.starts_with('.')
        || matches!(name, "__MACOSX" | "_SUCCESS" | "_metadata" | "_common_metadata")
}

fn list_matches(pattern: &str, is_store: fn(&Path) -> bool) -> Result<Vec<Source>> {
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    let matches = glob::glob_with(pattern, options).map_err(|cause| {
        ppq_error::invalid(format!("{pattern}: {}", cause.msg)).caused_by(cause)
    })?;
    let mut sources = Vec::new();
    for path in matches {
        let path = path.map_err(|cause| ppq_error::io(pattern, cause.into()))?;
        if !path.ancestors().any(is_store) {
            sources.extend(list_path(&path, ChosenBy::Search, is_store)?);
        }
    }
    // `**/*` matches a folder and then each file in it, so a file may have been listed twice.
    let mut listed = HashSet::new();
    sources.retain(|source| listed.insert(source.name.clone()));
    Ok(sources)
}

fn list_path(path: &Path, chosen_by: ChosenBy, is_store: fn(&Path) -> bool) -> Result<Vec<Source>> {
    let metadata = fs::metadata(path).map_err(|cause| ppq_error::io(path.display(), cause))?;
    if metadata.is_file() {
        Ok(vec![source_of_file(path, metadata.len(), chosen_by)])
    } else if metadata.is_dir() {
        list_folder(path, is_store)
    } else if chosen_by == ChosenBy::Name {
        // A pipe may block for ever, so one is opened only if the user asked for it.
        let pipe = File::open(path).map_err(|cause| ppq_error::io(path.display(), cause))?;
        Ok(vec![source_of_pipe(&path.display().to_string(), pipe)?])
    } else {
        Ok(Vec::new())
    }
}

/// The files at any depth in a folder, sorted by name. Stores, and names that [`is_clutter`]
/// matches, are left out.
fn list_folder(folder: &Path, is_store: fn(&Path) -> bool) -> Result<Vec<Source>> {
    let walk = WalkDir::new(folder).min_depth(1).follow_links(true).sort_by_file_name();
    let entries = walk.into_iter().filter_entry(|entry| {
        let is_left_out = is_clutter(&entry.file_name().to_string_lossy())
            || (entry.file_type().is_dir() && is_store(entry.path()));
        !is_left_out
    });
    let mut sources = Vec::new();
    for entry in entries {
        let entry = entry.map_err(walk_error)?;
        if entry.file_type().is_file() {
            let size = entry.metadata().map_err(walk_error)?.len();
            sources.push(source_of_file(entry.path(), size, ChosenBy::Search));
        }
    }
    Ok(sources)
}

fn walk_error(cause: walkdir::Error) -> Error {
    ppq_error::of_kind(ErrorKind::Io, cause.to_string()).caused_by(cause)
}

fn source_of_file(path: &Path, size: u64, chosen_by: ChosenBy) -> Source {
    let name = path.display().to_string();
    Source { name, chosen_by, path: path.to_owned(), size, ..Source::default() }
}
