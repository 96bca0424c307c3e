//! What the fuzz targets do with their bytes.

#[allow(dead_code)]
#[path = "../../src/codec/mod.rs"]
mod codec;
#[allow(dead_code, unused_imports)]
#[path = "../../src/geo/mod.rs"]
mod geo;
#[allow(dead_code)]
#[path = "../../src/formats/parse/mod.rs"]
mod parse;
#[allow(dead_code)]
#[path = "../../src/index/mod.rs"]
mod tpi;

mod draw;
pub mod index;
pub mod parsers;
pub mod segment;
