//! From the user's arguments to sources, in order of arrival.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::Path;

use ppq_error::{ErrorKind, Result};
use walkdir::WalkDir;
use zip::{CompressionMethod, ZipArchive};

use super::feed;
use super::source::{Member, Source};
use crate::local::refuse_url;

/// The sources that one file, folder, pattern or `-` stands for.
pub(crate) fn sources(argument: &str, is_store: fn(&Path) -> bool) -> Result<Vec<Source>> {
    if argument == "-" {
        return Ok(vec![feed::gather("stdin", io::stdin())?]);
    }
    let path = Path::new(argument);
    refuse_url(path, "download the file first, or pipe it in and give - as the input")?;
    let mut sources = Vec::new();
    if path.exists() || !argument.contains(['*', '?', '[']) {
        if is_store(path) {
            let cure = "export it to Parquet, and import that";
            return Err(ppq_error::invalid(format!("{argument} is a store; {cure}")));
        }
        add(path, true, is_store, &mut sources)?;
    } else {
        let options =
            glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(argument, options)
            .map_err(|cause| ppq_error::invalid(format!("{argument}: {}", cause.msg)))?;
        for path in matches {
            let path = path.map_err(|cause| ppq_error::io(argument, cause.into()))?;
            if !path.ancestors().any(is_store) {
                add(&path, false, is_store, &mut sources)?;
            }
        }
        // `**/*` matches a folder and then each file in it.
        let mut listed = std::collections::HashSet::new();
        sources.retain(|source| listed.insert(source.name.clone()));
    }
    if sources.is_empty() {
        return Err(ppq_error::of_kind(ErrorKind::NotFound, format!("{argument}: no files found")));
    }
    Ok(sources)
}

/// Whether a name is one that systems and programs leave beside data.
fn is_clutter(name: &str) -> bool {
    name.starts_with('.')
        || matches!(name, "__MACOSX" | "_SUCCESS" | "_metadata" | "_common_metadata")
}

fn add(
    path: &Path,
    named: bool,
    is_store: fn(&Path) -> bool,
    sources: &mut Vec<Source>,
) -> Result<()> {
    let file = |path: &Path, size, named| {
        let name = path.display().to_string();
        Source { name, path: path.to_owned(), size, named, ..Source::default() }
    };
    let failed = |cause| ppq_error::io(path.display(), cause);
    let metadata = fs::metadata(path).map_err(failed)?;
    if metadata.is_file() {
        sources.push(file(path, metadata.len(), named));
    } else if metadata.is_dir() {
        let walk = WalkDir::new(path).min_depth(1).follow_links(true).sort_by_file_name();
        let wanted = walk.into_iter().filter_entry(|entry| {
            !(is_clutter(&entry.file_name().to_string_lossy())
                || entry.file_type().is_dir() && is_store(entry.path()))
        });
        for entry in wanted {
            let failed =
                |cause: walkdir::Error| ppq_error::of_kind(ErrorKind::Io, cause.to_string());
            let entry = entry.map_err(failed)?;
            if entry.file_type().is_file() {
                sources.push(file(entry.path(), entry.metadata().map_err(failed)?.len(), false));
            }
        }
    } else if named {
        sources.push(feed::gather(&path.display().to_string(), File::open(path).map_err(failed)?)?);
    }
    Ok(())
}

/// The files in a zip archive, by name. A spreadsheet, which is a zip archive too, has none.
pub(crate) fn members(archive: &Source) -> Result<Option<Vec<Source>>> {
    let damaged = |cause| archive.damaged(cause);
    let mut zip = ZipArchive::new(BufReader::new(archive.file()?)).map_err(damaged)?;
    if ["[Content_Types].xml", "mimetype"].iter().any(|name| zip.index_for_name(name).is_some()) {
        return Ok(None);
    }
    if zip.has_overlapping_files().map_err(damaged)? {
        return Err(archive.invalid("is damaged (its files overlap)"));
    }
    let mut members = Vec::new();
    for index in 0..zip.len() {
        let file = zip.by_index_raw(index).map_err(damaged)?;
        let name = file.name().map_err(damaged)?;
        if !file.is_file() || name.split('/').any(|part| part != "." && is_clutter(part)) {
            continue;
        }
        let deflated = file.compression() == CompressionMethod::DEFLATE;
        let readable =
            !file.encrypted() && (deflated || file.compression() == CompressionMethod::STORE);
        let Some(start) = file.data_start().filter(|_| readable) else {
            return Err(archive.invalid("is encrypted or packed in a rare way; unzip it first"));
        };
        members.push(Source {
            name: format!("{}/{name}", archive.name),
            path: archive.path.clone(),
            temporary: archive.temporary.clone(),
            size: file.compressed_size().min(archive.size),
            member: Some(Member { start, deflated, crc: file.crc32() }),
            ..Source::default()
        });
    }
    members.sort_by(|a, b| Path::new(&a.name).cmp(Path::new(&b.name)));
    Ok(Some(members))
}
