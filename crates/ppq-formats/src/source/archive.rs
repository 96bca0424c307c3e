//! Lists the files in a zip archive as sources, and tells what kind of archive it is.
//!
//! Only the archive's directory is read here. Each source then reads its own stretch of the
//! archive, so that members can be read in parallel and none is copied out beforehand.

use std::io::BufReader;
use std::path::Path;

use ppq_error::Result;
use zip::{CompressionMethod, ZipArchive};

use super::bytes::Source;
use super::limits::{max_unpacked_size, unpacks_too_far};
use super::listing::is_clutter;
use super::unpack::ZipMember;

/// The extensions of the icons, photos and models that go with the KML in a KMZ file.
const KMZ_ARTWORK: [&str; 9] = ["png", "jpg", "jpeg", "gif", "bmp", "tif", "tiff", "svg", "dae"];

pub(crate) fn is_zip(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04")
}

/// Workbooks, documents and KMZ files are zip archives too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ZipKind {
    Plain,
    Kmz,
    Xlsx,
    Xlsb,
    Word,
    OtherOffice,
    OpenDocument,
}

pub(crate) struct ZipContents {
    pub(crate) kind: ZipKind,
    /// The files, sorted by name.
    pub(crate) members: Vec<Source>,
    /// How many bytes the directory says that they unpack to.
    pub(crate) claimed_size: u64,
}

impl ZipContents {
    /// Lists `archive`, which must be a plain file: see [`Source::into_plain_file`].
    pub(crate) fn of(archive: &Source) -> Result<Self> {
        let file = BufReader::new(archive.open_file()?);
        let mut zip = ZipArchive::new(file).map_err(|cause| archive.damaged(cause))?;
        // Each member has its own limit on its unpacked size. Members that overlap could reuse the
        // same bytes, and so make a small archive unpack to many times that limit.
        if zip.has_overlapping_files().map_err(|cause| archive.damaged(cause))? {
            return Err(archive.invalid("is damaged (its files overlap)"));
        }
        let mut named_members = Vec::new();
        let mut claimed_size = 0u64;
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(|cause| archive.damaged(cause))?;
            let name = entry.name().map_err(|cause| archive.damaged(cause))?.to_string();
            if !entry.is_file() {
                continue;
            }
            let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
            let is_stored = entry.compression() == CompressionMethod::STORE;
            let is_readable = !entry.encrypted() && (is_deflated || is_stored);
            let Some(start) = entry.data_start().filter(|_| is_readable) else {
                if is_in_clutter(&name) {
                    continue;
                }
                return Err(archive.invalid("is encrypted or packed in a rare way; unzip it first"));
            };
            let member = Source {
                name: format!("{}/{name}", archive.name),
                path: archive.path.clone(),
                temporary: archive.temporary.clone(),
                // The size sets the limit on unpacking, so it is capped at the archive's size in
                // case the directory overstates it.
                size: entry.compressed_size().min(archive.size),
                limits: archive.limits,
                zip_member: Some(ZipMember { start, is_deflated, crc: entry.crc32() }),
                ..Source::default()
            };
            // A directory that understates the size is found out while unpacking.
            if entry.size() > max_unpacked_size(member.size) && !is_in_clutter(&name) {
                return Err(member.invalid(unpacks_too_far()));
            }
            claimed_size = claimed_size.saturating_add(entry.size());
            named_members.push((name, member));
        }
        let kind = kind_of(archive, &named_members);
        Ok(Self { kind, members: members_to_read(archive, kind, named_members), claimed_size })
    }
}

fn is_in_clutter(name: &str) -> bool {
    name.split('/').any(|part| part != "." && is_clutter(part))
}

fn has_extension(name: &str, extension: &str) -> bool {
    Path::new(name).extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// Whether a file in a KMZ archive is only there to be shown. Icons may have no extension.
fn is_artwork(name: &str) -> bool {
    Path::new(name).extension().is_none()
        || KMZ_ARTWORK.iter().any(|artwork| has_extension(name, artwork))
}

fn kind_of(archive: &Source, members: &[(String, Source)]) -> ZipKind {
    let has = |wanted: &str| {
        members.iter().any(|(name, _)| name.replace('\\', "/").eq_ignore_ascii_case(wanted))
    };
    if has("xl/workbook.xml") {
        ZipKind::Xlsx
    } else if has("xl/workbook.bin") {
        ZipKind::Xlsb
    } else if has("word/document.xml") {
        ZipKind::Word
    } else if has("[Content_Types].xml") {
        ZipKind::OtherOffice
    } else if has("mimetype") {
        ZipKind::OpenDocument
    } else if has("doc.kml") || has_extension(&archive.name, "kmz") {
        ZipKind::Kmz
    } else {
        ZipKind::Plain
    }
}

fn members_to_read(
    archive: &Source,
    kind: ZipKind,
    mut named: Vec<(String, Source)>,
) -> Vec<Source> {
    if matches!(kind, ZipKind::Plain | ZipKind::Kmz) {
        named.retain(|(name, _)| !is_in_clutter(name));
    }
    if kind == ZipKind::Kmz {
        named.retain(|(name, _)| !is_artwork(name));
        // Nearly every such document is called `doc.kml`, which would make a poor id.
        let is_alone = named.len() == 1;
        for (_, document) in named.iter_mut().filter(|(name, _)| is_alone || name == "doc.kml") {
            document.name.clone_from(&archive.name);
            if is_alone {
                document.chosen_by = archive.chosen_by;
            }
        }
    }
    named.sort_by(|(a, _), (b, _)| Path::new(a).cmp(Path::new(b)));
    named.into_iter().map(|(_, member)| member).collect()
}
