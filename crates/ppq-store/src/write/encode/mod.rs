//! Turns rows, in order of time, into files: periods, then segments, partitions, codes and lists.

mod carry;
mod coding;
mod cutting;

use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::{CastOptions, cast_with_options, take};
use bytes::Bytes;
use ppq_codec::geometry::{BoundingBox, Fix, TimeSpan};
use ppq_codec::segment::SegmentEncoder;
use ppq_codec::tpi::{Period, PeriodSplitter, PeriodThresholds};
use ppq_error::Result;
use rayon::prelude::*;

use self::carry::Carry;
use super::rows::RowBatch;
use super::stale_files;
use crate::cancel;
use crate::format::{
    BlockSection, CodedBlock, FileEntry, Id, ObjectNumbers, SectionSizes, StoreSchema,
    columns_file, summary_file,
};
use crate::io::random_name;
use crate::read::Snapshot;

/// A file that is ready to be written.
pub(crate) struct Encoded {
    pub entry: FileEntry,
    pub summary: Bytes,
    pub columns: Option<Bytes>,
}

pub(crate) struct FileEncoder<'a> {
    /// Has the settings and columns to write with.
    snapshot: &'a Snapshot,
    /// The files that stay beside the new ones.
    kept: &'a [Arc<FileEntry>],
    objects: &'a ObjectNumbers,
    carry: Carry,
    /// Each object's last fix among those encoded so far.
    latest: Vec<Option<Fix>>,
}

impl<'a> FileEncoder<'a> {
    /// For rows from the time `start` on.
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        kept: &'a [Arc<FileEntry>],
        objects: &'a ObjectNumbers,
        start: i64,
    ) -> Result<Self> {
        let carry = Carry::from_stored(snapshot, kept, objects, start)?;
        Ok(Self { snapshot, kept, objects, carry, latest: vec![None; objects.ids.len()] })
    }

    /// Encodes `rows` as one file. If `more` will follow, the rows of an unfinished last period are
    /// handed back instead, to go in front of those.
    pub(crate) fn file(
        &mut self,
        rows: &RowBatch,
        more: bool,
    ) -> Result<(Encoded, Option<RowBatch>)> {
        let mut periods = self.periods(rows);
        // The file keeps at least half of its rows, or compaction would take it for a small one.
        let left = periods.pop_if(|last| more && last.open && last.rows.len() <= rows.len() / 2);
        let used = rows.slice(0..left.as_ref().map_or(rows.len(), |left| left.rows.start));
        let (ids, places) = self.ids(&used);

        let span = used.sorted_span();
        let ends = stale_files::ends(
            self.snapshot,
            self.kept,
            self.objects,
            span.reaching_back(self.snapshot.settings().gap()),
        )?;
        let orders: Vec<Vec<u32>> = periods
            .par_iter()
            .map(|period| cutting::by_object(&used, period.rows.clone(), &places))
            .collect();
        let mut cuts = Vec::new();
        for order in &orders {
            cuts.push(cutting::segments(
                &used,
                order,
                &ends,
                &mut self.latest,
                self.snapshot.settings().gap(),
            )?);
        }
        let mut drafts: Vec<_> = cuts
            .par_iter()
            .map(|cuts| coding::draft(self.snapshot, &used, cuts))
            .collect::<Result<_>>()?;
        drafts.iter_mut().for_each(|blocks| {
            coding::partition(self.snapshot.settings(), &mut self.carry.partitioner, blocks)
        });
        drafts.par_iter_mut().flatten().for_each(coding::DraftBlock::predict);

        cancel::check()?;
        let all: Vec<_> = drafts.iter().flatten().flat_map(|block| &block.drafts).collect();
        let coder = SegmentEncoder::fit(&all, self.carry.codebook(self.snapshot.settings()));
        self.carry.keep(coder.codebook.clone(), used.len() as u64);
        let numbered: Vec<_> = (0..)
            .zip(&drafts)
            .flat_map(|(period, blocks)| blocks.iter().map(move |block| (period, block)))
            .collect();
        let code = |&(number, block): &(u32, &coding::DraftBlock)| {
            block.code(self.snapshot, &used, &places, &coder, number, &periods[number as usize])
        };
        let blocks: Vec<CodedBlock> = numbered.par_iter().map(code).collect();
        let orders = numbered
            .iter()
            .map(|(_, block)| block.cuts.iter().flat_map(|cut| cut.rows).copied().collect());
        let encoded = self.lay_out(&used, blocks, orders, &ids, &coder)?;
        Ok((encoded, left.map(|left| rows.slice(left.rows))))
    }

    fn periods(&mut self, rows: &RowBatch) -> Vec<Period> {
        let (settings, points) = (self.snapshot.settings(), rows.points());
        let ruler = settings.ruler();
        let timeline = PeriodSplitter {
            times: rows.times(),
            objects: rows.objects(),
            cell: &|row| ruler.cell(points(row)),
        };
        let epsilon_s = settings
            .epsilon_s
            .map_or_else(|| timeline.fitting_radius(), |metres| metres / settings.index_cell);
        let thresholds = PeriodThresholds {
            epsilon_s,
            epsilon_c: settings.epsilon_c,
            epsilon_d: settings.epsilon_d,
        };
        let mut periods: Vec<Period> = Vec::new();
        while let Some(start) =
            Some(periods.last().map_or(0, |last| last.rows.end)).filter(|&start| start < rows.len())
        {
            periods.push(timeline.period(start, thresholds, self.carry.take_regions(epsilon_s)));
        }
        periods
    }

    /// The ids that `rows` have, in order, and each object's place among them.
    fn ids(&self, rows: &RowBatch) -> (Vec<Id>, Vec<u32>) {
        let mut places = vec![0; self.objects.ids.len()];
        rows.objects().iter().for_each(|&object| places[object as usize] = 1);
        let mut present: Vec<usize> =
            (0..places.len()).filter(|&object| places[object] == 1).collect();
        present.sort_unstable_by_key(|&object| &self.objects.ids[object]);
        (0..).zip(&present).for_each(|(place, &object)| places[object] = place);
        (present.into_iter().map(|object| self.objects.ids[object].clone()).collect(), places)
    }

    /// `orders` has the rows of each block.
    fn lay_out(
        &self,
        rows: &RowBatch,
        mut blocks: Vec<CodedBlock>,
        orders: impl Iterator<Item = Vec<u32>>,
        ids: &[Id],
        coder: &SegmentEncoder,
    ) -> Result<Encoded> {
        let extras = self.snapshot.table().extras();
        let mut columns = None;
        if !extras.fields().is_empty() {
            let exactly = CastOptions { safe: false, ..CastOptions::default() };
            let gather = |order: Vec<u32>| {
                cancel::check()?;
                let order = UInt32Array::from(order);
                let arrays = rows.0.columns()[StoreSchema::EXTRAS..]
                    .iter()
                    .zip(extras.fields())
                    .map(|(column, field)| {
                        cast_with_options(&take(column, &order, None)?, field.data_type(), &exactly)
                    })
                    .collect::<Result<_, _>>()?;
                Ok(RecordBatch::try_new(extras.clone(), arrays)?)
            };
            let (bytes, checks, checksums) =
                columns_file::write(extras.clone(), orders.map(gather))?;
            blocks
                .iter_mut()
                .zip(checksums)
                .for_each(|(block, checksums)| block.entry.checks = checksums);
            columns = Some((bytes, checks));
        }
        let ids =
            Id::write_all(ids).map_err(|error| ppq_error::io("cannot compress the ids", error))?;
        let (model, model_for_positions) = coder.model_bytes();
        let (summary, checks) = summary_file::write(&blocks, &ids, &model)?;
        let size = |part: BlockSection| {
            blocks.iter().map(|block| block.parts[part as usize].len() as u64).sum::<u64>()
        };
        let entries = || blocks.iter().map(|block| &block.entry);
        let entry = FileEntry {
            name: random_name(),
            fixes: rows.len() as u64,
            segments: entries().map(|entry| u64::from(entry.segments)).sum(),
            periods: entries().next_back().map_or(0, |entry| u64::from(entry.period) + 1),
            span: entries().fold(TimeSpan::EMPTY, |span, entry| span.union(&entry.span)),
            first_ts: rows.times()[0],
            bounds: entries().fold(BoundingBox::EMPTY, |bounds, entry| bounds.union(&entry.bounds)),
            summary: checks,
            columns: columns.as_ref().map(|(_, checks)| *checks),
            sizes: SectionSizes {
                positions: size(BlockSection::Codes) + model_for_positions as u64,
                times: size(BlockSection::Times) + (model.len() - model_for_positions) as u64,
                headers: size(BlockSection::Headers),
                index: size(BlockSection::Lists),
                remainders: size(BlockSection::Remainders),
                ids: ids.len() as u64,
            },
            row_bytes: Some(rows.size().bytes as u64),
        };
        Ok(Encoded { entry, summary, columns: columns.map(|(bytes, _)| bytes) })
    }
}
