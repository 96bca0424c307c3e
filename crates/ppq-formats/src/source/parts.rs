//! Makes sources of the *parts* of a file, such as a workbook's sheets or a GeoPackage's layers.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use ppq_error::Result;
use tempfile::NamedTempFile;

use super::bytes::Source;
use super::progress::Pass;

/// How many bytes show the signature of any format.
const SIGNATURE_BYTES: u64 = 4 << 10;

impl Source {
    /// Another source of the same bytes. Messages call it `file/part` if it has a name of its own.
    pub(crate) fn part(&self, part_name: Option<&String>) -> Self {
        Self {
            name: part_name
                .map_or_else(|| self.name.clone(), |part| format!("{}/{part}", self.name)),
            chosen_by: self.chosen_by,
            path: self.path.clone(),
            temporary: self.temporary.clone(),
            size: self.size,
            limits: self.limits,
            zip_member: self.zip_member,
            ..Self::default()
        }
    }

    /// As [`Self::part`], for a part that has been written to a `file` of its own.
    pub(crate) fn part_in_file(
        &self,
        part_name: Option<&String>,
        file: NamedTempFile,
    ) -> Result<Self> {
        let size = file.as_file().metadata().map_err(|cause| self.read_error(cause))?.len();
        let path = file.path().to_owned();
        let temporary = Some(Arc::new(file.into_temp_path()));
        Ok(Self { path, temporary, size, zip_member: None, ..self.part(part_name) })
    }

    /// The path for a library that opens the file itself. See [`Self::into_plain_file`].
    pub(crate) fn file_path(&self) -> &Path {
        &self.path
    }

    /// The first few thousand bytes, unpacked.
    pub(crate) fn first_bytes(&self) -> Result<Vec<u8>> {
        let mut start = Vec::new();
        let read = self.open_bytes(&Pass::FirstLook)?.take(SIGNATURE_BYTES).read_to_end(&mut start);
        read.map_err(|cause| self.read_error(cause))?;
        Ok(start)
    }

    /// The file's name, without its folder, its extension and any `.gz` or `.zst`.
    pub(crate) fn stem(&self) -> String {
        let mut path = Path::new(&self.name).to_owned();
        if path.extension().is_some_and(|extension| extension == "gz" || extension == "zst") {
            path.set_extension("");
        }
        path.file_stem().unwrap_or_default().to_string_lossy().into()
    }
}
