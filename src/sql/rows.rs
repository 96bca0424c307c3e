//! The job that gives the table's own rows.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use foldhash::HashSet;

use super::job::{Batches, Job, Pushable, Task};
use crate::Result;
use crate::codec::segment::Segment;
use crate::query::{Pick, Pruner, Scan};
use crate::store::{Block, Coordinates, Id, Table};

#[derive(Clone, Debug)]
pub(super) struct Rows {
    schema: SchemaRef,
    coordinates: Coordinates,
    distinct_ids: bool,
}

impl Rows {
    pub(super) fn new(table: &Table, coordinates: Coordinates) -> Self {
        Self { schema: table.schema.clone(), coordinates, distinct_ids: false }
    }

    /// With one more column, which puts the fixes of one object and time in order of arrival.
    pub(super) fn with_arrival(table: &Table) -> Self {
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
            ..Self::new(table, Coordinates::Best)
        }
    }
}

impl Job for Rows {
    fn name(&self) -> &'static str {
        match (self.distinct_ids, self.coordinates) {
            (true, _) => "ids",
            (false, Coordinates::Best) => "rows",
            (false, Coordinates::Summary) => "summary",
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

    fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    fn for_distinct_ids(&self) -> Option<Arc<dyn Job>> {
        (!self.distinct_ids).then(|| Arc::new(Self { distinct_ids: true, ..self.clone() }) as _)
    }

    fn run(&self, task: Task) -> Result<Batches> {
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
        let mut seen = (self.distinct_ids && task.projection == [Table::ID]).then(Seen::default);
        let mut ready = Vec::new().into_iter();
        let mut next = move || {
            if ready.len() == 0 {
                let picks = match ours.next().map(|(_, candidate)| candidate).transpose()? {
                    Some(candidate) => {
                        let wanted = seen.as_mut().map(|seen| seen.wanted_in(&candidate.block));
                        let wanted = |segment: &Segment| {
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
            let ids =
                Id::array(task.snapshot.table().id_type(), seen.add(&pick, rows.objects()).iter());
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
