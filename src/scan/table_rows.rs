//! The job that gives the table's own rows.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use foldhash::HashSet;
use ppq_codec::segment::SegmentHeader;
use ppq_store::format::{Id, StoreSchema};
use ppq_store::query::{Pick, Pruner, Scan};
use ppq_store::read::{Block, PositionKind};

use super::job::{Batches, Pushable, ScanJob, ScanTask};
use crate::Result;

#[derive(Clone, Debug)]
pub(crate) struct TableRowsJob {
    schema: SchemaRef,
    coordinates: PositionKind,
    distinct_ids: bool,
}

impl TableRowsJob {
    pub(crate) fn new(table: &StoreSchema, coordinates: PositionKind) -> Self {
        Self { schema: table.schema.clone(), coordinates, distinct_ids: false }
    }

    /// With one more column, which puts the fixes of one object and time in order of arrival.
    pub(crate) fn with_arrival(table: &StoreSchema) -> Self {
        let mut name = String::from("arrival");
        while table.schema.index_of(&name).is_ok() {
            name.push('_');
        }
        let fields = table.schema.fields().iter().cloned().chain([Arc::new(Field::new(
            name,
            DataType::UInt32,
            false,
        ))]);
        Self {
            schema: Arc::new(Schema::new(fields.collect::<Vec<_>>())),
            ..Self::new(table, PositionKind::Best)
        }
    }
}

impl ScanJob for TableRowsJob {
    fn name(&self) -> &'static str {
        match (self.distinct_ids, self.coordinates) {
            (true, _) => "ids",
            (false, PositionKind::Best) => "rows",
            (false, PositionKind::Summary) => "summary",
        }
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn pushable(&self) -> Pushable {
        Pushable { exact: true, ..Pushable::FIXES }
    }

    fn splits(&self) -> bool {
        true
    }

    fn gives_every_fix(&self) -> bool {
        !self.distinct_ids
    }

    fn coordinates(&self) -> PositionKind {
        self.coordinates
    }

    fn for_distinct_ids(&self) -> Option<Arc<dyn ScanJob>> {
        (!self.distinct_ids).then(|| Arc::new(Self { distinct_ids: true, ..self.clone() }) as _)
    }

    fn run(&self, task: ScanTask) -> Result<Batches> {
        let candidates =
            Pruner::new(&task.snapshot, &task.filter, self.coordinates).into_candidates();
        let (scan, share) =
            (Scan { columns: task.projection.clone(), coordinates: self.coordinates }, task.share);
        let mut ours = candidates
            .enumerate()
            .filter(move |(n, candidate)| {
                candidate.as_ref().map_or(true, |it| it.block.turn(*n) % share.of == share.part)
            })
            .fuse();
        let mut picker = scan.picker(&task.snapshot, &task.filter);
        let mut seen =
            (self.distinct_ids && task.projection == [StoreSchema::ID]).then(Seen::default);
        let mut ready = Vec::new().into_iter();
        let mut next = move || {
            if ready.len() == 0 {
                let picks = match ours.next().map(|(_, candidate)| candidate).transpose()? {
                    Some(candidate) => {
                        let wanted = seen.as_mut().map(|seen| seen.wanted_in(&candidate.block));
                        let wanted = |segment: &SegmentHeader| {
                            wanted.is_none_or(|wanted| wanted[segment.object as usize])
                        };
                        picker.take(candidate, &task.stats, wanted)?
                    }
                    None => match picker.rest() {
                        rest if rest.is_empty() => return Ok(None),
                        rest => rest,
                    },
                };
                ready = picks.into_iter();
            }
            let Some(pick) = ready.next() else {
                return Ok(Some(RecordBatch::new_empty(task.schema.clone())));
            };
            let rows = scan.select(&pick, &task.stats)?;
            let Some(seen) = &mut seen else {
                return task.projected(rows.len(), rows.columns(&task.stats)?).map(Some);
            };
            let ids = ppq_store::format::id_array(
                task.snapshot.table().id_type(),
                seen.add(&pick, rows.objects()).iter(),
            );
            task.projected(ids.len(), vec![ids]).map(Some)
        };
        Ok(Box::new(std::iter::from_fn(move || next().transpose())))
    }
}

/// The objects that one task has found. Their other segments need no decoding.
#[derive(Default)]
struct Seen {
    ids: HashSet<Id>,
    /// The current file, and for each of its ids whether it is still to be looked for.
    file: String,
    wanted: Vec<bool>,
}

impl Seen {
    /// For each id of the block's file, whether it is still to be looked for.
    fn wanted_in(&mut self, block: &Block) -> &[bool] {
        if self.file != block.file.entry.name {
            self.file.clone_from(&block.file.entry.name);
            self.wanted = block.file.ids.iter().map(|id| !self.ids.contains(id)).collect();
        }
        &self.wanted
    }

    /// Notes some of the objects of a pick's file, and returns those that are new.
    fn add(&mut self, pick: &Pick, mut objects: Vec<u32>) -> Vec<Id> {
        let file = &pick.block.file;
        objects.dedup();
        if self.file == file.entry.name {
            objects.iter().for_each(|&object| self.wanted[object as usize] = false);
        }
        let ids = objects.into_iter().map(|object| file.ids[object as usize].clone());
        ids.filter(|id| self.ids.insert(id.clone())).collect()
    }
}
