//! Copies a few segments from each of several blocks into one. A group of many segments decodes
//! far sooner than each would alone.

use std::sync::Arc;

use bytes::Bytes;

use super::block::Block;
use super::file::{BlockEntry, Part};
use super::stats::Stats;
use crate::Result;
use crate::codec::segment::{Headers, Segment};

/// The times and codes of a block that is in no file. It has no lists, remainders or extra columns.
pub(super) struct Gathered {
    pub entry: BlockEntry,
    pub times: Arc<Bytes>,
    pub codes: Arc<Bytes>,
}

pub(crate) struct Gathering {
    first: Block,
    entry: BlockEntry,
    headers: Headers,
    parts: [Vec<u8>; 2],
}

impl Gathering {
    /// An empty one, for segments like those of `block`.
    pub(crate) fn new(block: &Block, headers: &Headers) -> Self {
        Self {
            first: block.clone(),
            entry: block.entry().clone(),
            headers: Headers { unit: headers.unit, ..Headers::default() },
            parts: Default::default(),
        }
    }

    /// Whether the block has the same tables, ids and unit of time.
    pub(crate) fn suits(&self, block: &Block, headers: &Headers) -> bool {
        block.file.key == self.first.file.key && headers.unit == self.headers.unit
    }

    pub(crate) fn segments(&self) -> usize {
        self.headers.segments.len()
    }

    pub(crate) fn add(
        &mut self,
        block: &Block,
        headers: &Headers,
        chosen: &[u32],
        stats: &Stats,
    ) -> Result<()> {
        let coded = [block.coded(Part::Times, stats)?, block.coded(Part::Codes, stats)?];
        self.entry.span = self.entry.span.union(&block.entry().span);
        self.entry.bounds = self.entry.bounds.union(&block.entry().bounds);
        for index in chosen.iter().map(|&index| index as usize) {
            let (segment, next) = (headers.segments[index], headers.segments.get(index + 1));
            let mut starts = [0; 3];
            for (part, (from, to)) in coded.iter().zip(&mut self.parts).enumerate() {
                let end = next.map_or(from.len(), |next| next.starts[part].div_ceil(8) as usize);
                let bytes = from.get(segment.starts[part] as usize / 8..end);
                starts[part] = to.len() as u32 * 8 + segment.starts[part] % 8;
                to.extend_from_slice(bytes.ok_or_else(|| block.malformed())?);
            }
            let partition = self.headers.partitions.len() as u32;
            self.headers.partitions.push(headers.partitions[segment.partition as usize]);
            self.headers.segments.push(Segment { partition, starts, ..segment });
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> (Block, Headers) {
        let [times, codes] = self.parts.map(|part| Arc::new(part.into()));
        let gathered = Some(Arc::new(Gathered { entry: self.entry, times, codes }));
        (Block { gathered, ..self.first }, self.headers)
    }
}
