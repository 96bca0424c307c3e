//! A block's five sections, and what a summary file says about the block besides
//! (docs/format.md, "The summary file").

use std::iter;
use std::ops::Index;

use ppq_codec::geometry::{BoundingBox, TimeSpan};

/// One of a block's five coded pieces. Each can be read without the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BlockSection {
    /// Each segment's object, times, size and first node, and the partitions' predictors.
    Headers,
    /// The block index, which lists the segments that pass through each cell.
    Lists,
    /// The intervals between each segment's points.
    Times,
    /// The steps between each segment's points.
    Codes,
    /// What restores the original coordinates. It is empty unless the store is lossless.
    Remainders,
}

impl BlockSection {
    /// All the sections, in the order of their columns. These are a summary file's first columns.
    pub(crate) const ALL: [Self; 5] =
        [Self::Headers, Self::Lists, Self::Times, Self::Codes, Self::Remainders];

    /// The name of its column in a summary file.
    pub(super) fn column_name(self) -> &'static str {
        match self {
            Self::Headers => "headers",
            Self::Lists => "lists",
            Self::Times => "times",
            Self::Codes => "codes",
            Self::Remainders => "remainders",
        }
    }
}

/// One value for each section of a block. It can be indexed by a [`BlockSection`].
#[derive(Clone, Debug, Default)]
pub(crate) struct PerSection<T> {
    pub headers: T,
    pub lists: T,
    pub times: T,
    pub codes: T,
    pub remainders: T,
}

impl<T> PerSection<T> {
    fn from_fn(value_of: impl Fn(BlockSection) -> T) -> Self {
        Self {
            headers: value_of(BlockSection::Headers),
            lists: value_of(BlockSection::Lists),
            times: value_of(BlockSection::Times),
            codes: value_of(BlockSection::Codes),
            remainders: value_of(BlockSection::Remainders),
        }
    }

    /// Takes the first five of `values`, which are in the order of [`BlockSection::ALL`].
    pub(super) fn take_from(mut values: impl Iterator<Item = T>) -> Option<Self> {
        Some(Self {
            headers: values.next()?,
            lists: values.next()?,
            times: values.next()?,
            codes: values.next()?,
            remainders: values.next()?,
        })
    }

    /// The result of `convert` for each section's value.
    pub(crate) fn map<U>(self, convert: impl Fn(T) -> U) -> PerSection<U> {
        PerSection {
            headers: convert(self.headers),
            lists: convert(self.lists),
            times: convert(self.times),
            codes: convert(self.codes),
            remainders: convert(self.remainders),
        }
    }
}

impl<T> Index<BlockSection> for PerSection<T> {
    type Output = T;

    fn index(&self, section: BlockSection) -> &T {
        match section {
            BlockSection::Headers => &self.headers,
            BlockSection::Lists => &self.lists,
            BlockSection::Times => &self.times,
            BlockSection::Codes => &self.codes,
            BlockSection::Remainders => &self.remainders,
        }
    }
}

/// What is known of a block without reading it.
#[derive(Clone, Debug)]
pub struct BlockEntry {
    /// Its period's number within the file.
    pub period: u32,
    /// How many times regions were added to the index during its period. It is for reports only.
    pub insertions: u32,
    /// The earliest and latest time of its points, leads included.
    pub span: TimeSpan,
    /// The object number of its first segment, among the file's ids.
    pub first_object: u32,
    /// The object number of its last segment. Segments are in order of object.
    pub last_object: u32,
    /// How many segments it has.
    pub segments: u32,
    /// How many fixes it has. Leads are not counted.
    pub fixes: u32,
    /// A box around its stored positions and the legs between them.
    pub bounds: BoundingBox,
    /// What its bytes are checked against when they are read.
    pub(crate) checksums: BlockChecksums,
}

impl BlockEntry {
    /// The length of one of its sections.
    pub fn bytes(&self, section: BlockSection) -> u64 {
        self.checksums.sections[section].bytes.into()
    }
}

/// A block's value in the column `checks`.
#[derive(Clone, Debug)]
pub(crate) struct BlockChecksums {
    pub sections: PerSection<SectionChecksum>,
    /// The CRC-32 of each chunk of the block's row group in the columns file, by leaf column.
    pub column_chunks: Vec<u32>,
}

/// The length and the CRC-32 of one section.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SectionChecksum {
    pub bytes: u32,
    pub checksum: u32,
}

impl BlockChecksums {
    /// The checksums of `sections`. Those of the column chunks are set once they are written.
    pub(crate) fn of_sections(sections: &PerSection<Vec<u8>>) -> Self {
        let sections = PerSection::from_fn(|section| SectionChecksum {
            bytes: sections[section].len() as u32,
            checksum: crc32fast::hash(&sections[section]),
        });
        Self { sections, column_chunks: Vec::new() }
    }

    /// As `u32`s: each section's length and checksum in turn, and then each chunk's checksum.
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut words = Vec::new();
        for section in BlockSection::ALL {
            words.push(self.sections[section].bytes);
            words.push(self.sections[section].checksum);
        }
        words.extend(&self.column_chunks);
        words.into_iter().flat_map(u32::to_le_bytes).collect()
    }

    /// The reverse of [`Self::to_bytes`], unless the bytes are too few for the five sections.
    pub(super) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (words, _) = bytes.as_chunks();
        let mut words = words.iter().copied().map(u32::from_le_bytes);
        let sections = PerSection::take_from(iter::from_fn(|| {
            Some(SectionChecksum { bytes: words.next()?, checksum: words.next()? })
        }))?;
        Some(Self { sections, column_chunks: words.collect() })
    }
}

/// A block that has been coded, and is ready to be written to a summary file.
pub(crate) struct CodedBlock {
    pub entry: BlockEntry,
    pub sections: PerSection<Vec<u8>>,
}
