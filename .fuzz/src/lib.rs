//! What the fuzz targets do with their bytes.

mod draw;
pub mod index;
#[cfg(feature = "parsers")]
pub mod parsers;
pub mod segment;
