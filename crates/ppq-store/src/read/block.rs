//! Reads and decodes one block's segments.

use std::sync::Arc;

use arrow::array::ArrayRef;
use bytes::Bytes;
use ppq_codec::bits::BitReader;
use ppq_codec::geometry::Point;
use ppq_codec::segment::{BlockHeaders, GROUP_SIZE, GroupDecoder, SegmentHeader, remainder};
use ppq_codec::tpi::BlockIndex;
use ppq_error::{Error, Result};

use super::cache::CacheKey;
use super::decoded_segment::DecodedSegment;
use super::gather::Gathered;
use super::read_ahead::Run;
use super::snapshot::Snapshot;
use super::stats::QueryStats;
use crate::format::{BlockEntry, BlockSection, Id, StoreSettings, SummaryFile};

/// Which positions to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PositionKind {
    /// The reconstructed ones.
    Summary,
    /// The originals if the store is lossless, and else the reconstructed ones.
    Best,
}

impl PositionKind {
    /// Whether these are the originals in a store of `settings`.
    pub fn are_originals(self, settings: &StoreSettings) -> bool {
        settings.lossless && self == Self::Best
    }

    /// How far these can be from the summary, which the index is of, in metres.
    pub fn margin(self, settings: &StoreSettings) -> f64 {
        if self.are_originals(settings) { settings.max_error } else { 0.0 }
    }
}

/// A period's segments, or those of a range of its objects.
#[derive(Clone)]
pub struct Block {
    pub snapshot: Snapshot,
    pub file: Arc<SummaryFile>,
    pub index: usize,
    pub(crate) run: Option<Arc<Run>>,
    /// Stands in for the block at `index`.
    pub(crate) gathered: Option<Arc<Gathered>>,
}

impl Block {
    pub fn entry(&self) -> &BlockEntry {
        self.gathered.as_ref().map_or(&self.file.blocks[self.index], |gathered| &gathered.entry)
    }

    pub fn id(&self, segment: &SegmentHeader) -> &Id {
        &self.file.ids[segment.object as usize]
    }

    pub(crate) fn malformed(&self) -> Error {
        self.snapshot.damaged(&self.file.entry.summary_path(), "a block cannot be decoded")
    }

    fn key(&self, part: BlockSection) -> CacheKey {
        CacheKey::Part(self.file.key, self.index, part)
    }

    fn read<const N: usize>(&self, parts: [BlockSection; N]) -> Result<[Bytes; N]> {
        let ranges =
            parts.map(|part| (self.file.range(self.index, part), self.entry().checksum(part)));
        let entry = &self.file.entry;
        let like = |block| parts.map(|part| self.file.range(block, part)).into();
        self.fetch(&entry.summary_path(), &entry.summary, &ranges, like)?
            .try_into()
            .map_err(|_| self.malformed())
    }

    pub fn headers(&self, stats: &QueryStats) -> Result<Arc<BlockHeaders>> {
        let entry = self.entry();
        stats.bytes_read.add(entry.bytes(BlockSection::Headers));
        self.snapshot.cache().fetch(self.key(BlockSection::Headers), || {
            let [bytes] = self.read([BlockSection::Headers])?;
            let headers = BlockHeaders::read(
                &mut BitReader::at(&bytes, 0),
                entry.span,
                entry.fixes as usize,
                self.file.ids.len(),
            );
            let headers =
                headers.ok().filter(|headers| headers.segments.len() == entry.segments as usize);
            Ok((
                headers.ok_or_else(|| self.malformed())?,
                entry.segments as usize * size_of::<SegmentHeader>(),
            ))
        })
    }

    pub fn lists(&self, stats: &QueryStats) -> Result<Arc<BlockIndex>> {
        stats.bytes_read.add(self.entry().bytes(BlockSection::Lists));
        self.snapshot.cache().fetch(self.key(BlockSection::Lists), || {
            let [bytes] = self.read([BlockSection::Lists])?;
            let lists = BlockIndex::read(&bytes, self.entry().segments as usize)
                .map_err(|_| self.malformed())?;
            let weight = lists.weight();
            Ok((lists, weight))
        })
    }

    pub(crate) fn coded(&self, part: BlockSection, stats: &QueryStats) -> Result<Arc<Bytes>> {
        match (&self.gathered, part) {
            (Some(gathered), BlockSection::Times) => return Ok(gathered.times.clone()),
            (Some(gathered), BlockSection::Codes) => return Ok(gathered.codes.clone()),
            _ => (),
        }
        let length = self.entry().bytes(part) as usize;
        stats.bytes_read.add(length as u64);
        let load =
            || Ok((if length == 0 { Bytes::new() } else { self.read([part])?[0].clone() }, length));
        self.snapshot.cache().fetch(self.key(part), load)
    }

    /// Decodes the times of the `chosen` segments, several at once, and hands each such group on.
    /// What comes after a segment's first point later than `until` may be left out.
    pub fn decode(
        &self,
        headers: &BlockHeaders,
        chosen: &[u32],
        until: i64,
        stats: &QueryStats,
        mut each: impl FnMut(&mut Group) -> Result<()>,
    ) -> Result<()> {
        if chosen.is_empty() {
            return Ok(());
        }
        let times = self.coded(BlockSection::Times, stats)?;
        // Segments of like length share a group, so that few lanes idle.
        let mut places: Vec<usize> = (0..chosen.len()).collect();
        places.sort_unstable_by_key(|&place| {
            std::cmp::Reverse(headers.segments[chosen[place] as usize].fixes)
        });
        let mut group = Group {
            block: self,
            headers,
            stats,
            decoder: GroupDecoder::default(),
            members: Vec::new(),
            codes: None,
            remainders: None,
        };
        for places in places.chunks(GROUP_SIZE) {
            let segments: Vec<u32> = places.iter().map(|&place| chosen[place]).collect();
            group.members = places
                .iter()
                .map(|&place| (place, &headers.segments[chosen[place] as usize]))
                .collect();
            group.decoder.start(headers, &segments, until, &times, &self.file.model.times);
            stats.times_decoded.add(group.decoder.times_decoded());
            each(&mut group)?;
        }
        Ok(())
    }

    /// The `chosen` segments in full, in the order given.
    pub fn tracks(
        &self,
        headers: &BlockHeaders,
        chosen: &[u32],
        coordinates: PositionKind,
        stats: &QueryStats,
    ) -> Result<Vec<DecodedSegment>> {
        let mut tracks = vec![None; chosen.len()];
        self.decode(headers, chosen, i64::MAX, stats, |group| {
            group.decode_steps(|_| usize::MAX)?;
            for member in 0..group.members.len() {
                let (place, segment) = group.members[member];
                let (mut times, mut points) = (vec![0; segment.points()], group.all_points(member));
                group.decoder.times(member, &mut times);
                if coordinates.are_originals(self.snapshot.settings()) {
                    group.restore(member, &mut points)?;
                }
                tracks[place] = Some(DecodedSegment {
                    id: self.id(segment).clone(),
                    led: segment.led,
                    times,
                    points,
                });
            }
            Ok(())
        })?;
        Ok(tracks.into_iter().flatten().collect())
    }

    /// All the block's rows of some extra columns, which are counted from the first extra one and
    /// given in order.
    pub fn columns(&self, columns: &[usize], stats: &QueryStats) -> Result<Vec<ArrayRef>> {
        const MISMATCH: &str = "it does not match its summary file";
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        let name = self.file.entry.columns_path();
        let unreadable = || self.snapshot.damaged(&name, MISMATCH);
        let checks = self.file.entry.columns.ok_or_else(unreadable)?;
        let file = self.snapshot.open_columns(&self.file, &checks)?;
        let checked =
            |(leaf, range)| Some((range, *self.entry().column_checksums().get::<usize>(leaf)?));
        let chunks: Vec<_> = file
            .chunks(self.index, columns)
            .and_then(|chunks| chunks.into_iter().map(checked).collect())
            .ok_or_else(unreadable)?;
        let like = |block| file.chunks(block, columns).into_iter().flatten().map(|(_, at)| at);
        let bytes = self.fetch(&name, &checks, &chunks, |block| like(block).collect())?;
        stats.bytes_read.add(bytes.iter().map(|chunk| chunk.len() as u64).sum());
        let ranges = chunks.iter().map(|(range, _)| range.start).zip(bytes).collect();
        file.decode(
            self.index,
            self.entry().fixes as usize,
            columns,
            &self.snapshot.table().extras(),
            ranges,
            self.snapshot.unpack_limit(),
        )
        .map_err(|why| self.snapshot.cannot_unpack(&name, MISMATCH, why))
    }
}

/// Segments whose times have been decoded together.
pub struct Group<'a> {
    block: &'a Block,
    headers: &'a BlockHeaders,
    stats: &'a QueryStats,
    pub decoder: GroupDecoder,
    /// Each one's place among the chosen segments, and its header.
    pub members: Vec<(usize, &'a SegmentHeader)>,
    codes: Option<Arc<Bytes>>,
    remainders: Option<Arc<Bytes>>,
}

impl Group<'_> {
    fn load(&self, known: Option<Arc<Bytes>>, part: BlockSection) -> Result<Arc<Bytes>> {
        known.map_or_else(|| self.block.coded(part, self.stats), Ok)
    }

    /// Decodes the positions of as many of each member's first points as `points` says.
    pub fn decode_steps(&mut self, points: impl Fn(usize) -> usize) -> Result<()> {
        let known = self.codes.take();
        let codes = self.load(known, BlockSection::Codes)?;
        let points = |member: usize| points(member).min(self.members[member].1.points());
        self.stats.fixes_decoded.add((0..self.members.len()).map(points).sum::<usize>() as u64);
        self.decoder.decode_steps(self.headers, points, &codes, &self.block.file.model.steps);
        self.codes = Some(codes);
        Ok(())
    }

    /// One member's reconstructed points, with its lead. All its steps must have been decoded.
    pub fn all_points(&self, member: usize) -> Vec<Point> {
        let mut points = vec![Point::default(); self.members[member].1.points()];
        self.decoder.points(member, self.block.snapshot.lattice(), 0..points.len(), |i, point| {
            points[i] = point
        });
        points
    }

    /// Turns [`Self::all_points`] into the originals, which the store must have.
    pub fn restore(&mut self, member: usize, points: &mut [Point]) -> Result<()> {
        let known = self.remainders.take();
        let remainders = self.load(known, BlockSection::Remainders)?;
        self.stats.remainders_decoded.add(points.len() as u64);
        let from =
            &mut BitReader::at(&remainders, self.members[member].1.offsets.remainders as usize);
        remainder::restore(from, points).map_err(|_| self.block.malformed())?;
        self.remainders = Some(remainders);
        Ok(())
    }
}
