//! Lists the files in a zip archive as sources.
//!
//! Only the archive's directory is read here. Each source then reads its own stretch of the
//! archive, so that members can be read in parallel and none is copied out beforehand.

use std::io::BufReader;
use std::path::Path;

use ppq_error::Result;
use zip::{CompressionMethod, ZipArchive};

use super::bytes::Source;
use super::listing::is_clutter;
use super::unpack::ZipMember;

/// The members that mark the files of Microsoft Office and of OpenDocument.
const OFFICE_MARKERS: [&str; 2] = ["[Content_Types].xml", "mimetype"];

/// The files in `archive`, sorted by name. `archive` must be a plain file: see
/// [`Source::into_plain_file`]. A spreadsheet or a document is a zip archive too, and gives `None`.
pub(crate) fn zip_members(archive: &Source) -> Result<Option<Vec<Source>>> {
    let file = BufReader::new(archive.open_file()?);
    let mut zip = ZipArchive::new(file).map_err(|cause| archive.damaged(cause))?;
    if OFFICE_MARKERS.iter().any(|name| zip.index_for_name(name).is_some()) {
        return Ok(None);
    }
    // Each member has its own limit on its unpacked size. Members that overlap could reuse the same
    // bytes, and so make a small archive unpack to many times that limit.
    if zip.has_overlapping_files().map_err(|cause| archive.damaged(cause))? {
        return Err(archive.invalid("is damaged (its files overlap)"));
    }
    let mut members = Vec::new();
    for index in 0..zip.len() {
        let entry = zip.by_index_raw(index).map_err(|cause| archive.damaged(cause))?;
        let name = entry.name().map_err(|cause| archive.damaged(cause))?;
        let is_in_clutter = name.split('/').any(|part| part != "." && is_clutter(part));
        if !entry.is_file() || is_in_clutter {
            continue;
        }
        let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
        let is_stored = entry.compression() == CompressionMethod::STORE;
        let is_readable = !entry.encrypted() && (is_deflated || is_stored);
        let Some(start) = entry.data_start().filter(|_| is_readable) else {
            return Err(archive.invalid("is encrypted or packed in a rare way; unzip it first"));
        };
        members.push(Source {
            name: format!("{}/{name}", archive.name),
            path: archive.path.clone(),
            temporary: archive.temporary.clone(),
            // The size sets the limit on unpacking, so it is capped at the archive's size in case
            // the directory overstates it.
            size: entry.compressed_size().min(archive.size),
            zip_member: Some(ZipMember { start, is_deflated, crc: entry.crc32() }),
            ..Source::default()
        });
    }
    members.sort_by(|a, b| Path::new(&a.name).cmp(Path::new(&b.name)));
    Ok(Some(members))
}
