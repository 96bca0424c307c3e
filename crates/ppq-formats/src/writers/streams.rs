//! What every writer reads its rows from, and writes its bytes to.

use std::io::{self, Write};

use arrow::array::RecordBatch;
use ppq_error::{Error, ErrorContext, ErrorKind, Result};

pub(super) type Batches<'a> = &'a mut dyn Iterator<Item = Result<RecordBatch>>;
pub(super) type Output<'a> = &'a mut (dyn Write + Send);

/// The error for a failed write to an [`Output`].
pub(super) fn write_error(cause: io::Error) -> Error {
    ppq_error::of_kind(ErrorKind::Io, format!("the export could not be written: {cause}"))
        .caused_by(cause)
}
