//! Conversions from the errors of Arrow and Parquet.

use arrow_schema::ArrowError;
use parquet::errors::ParquetError;

use crate::error::{Error, from_foreign, invalid};

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        from_foreign(error, |error| invalid(error.to_string()))
    }
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        from_foreign(error, |error| invalid(error.to_string()))
    }
}
