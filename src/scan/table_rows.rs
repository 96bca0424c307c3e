//! The job that gives the table's own rows, by driving the store's scan.

use std::collections::VecDeque;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use foldhash::HashSet;
use ppq_store::format::{Id, StoreSchema, SummaryFile, id_array};
use ppq_store::query::{
    CandidateBlock, Pruner, ScanProjection, SegmentBatch, SegmentBatcher, Selection,
};
use ppq_store::read::PositionKind;

use super::job::{BatchIterator, PushdownColumns, ScanJob, ScanTask};
use crate::Result;

/// Scans the table. It applies its filter exactly, and shares its work out by block.
#[derive(Clone, Debug)]
pub(crate) struct TableRowsJob {
    schema: SchemaRef,
    /// How many of those columns are the table's. The one for arrival is not.
    table_columns: usize,
    position_kind: PositionKind,
    /// Whether only the distinct ids matter to the query, so that each need be given just once.
    may_skip_repeated_ids: bool,
}

impl TableRowsJob {
    /// Gives the columns of `table`, with positions of this kind.
    pub(crate) fn new(table: &StoreSchema, position_kind: PositionKind) -> Self {
        Self {
            schema: table.schema.clone(),
            table_columns: table.schema.fields().len(),
            position_kind,
            may_skip_repeated_ids: false,
        }
    }

    /// With one more column, which puts the fixes of one object and time in order of arrival.
    pub(crate) fn with_arrival(table: &StoreSchema) -> Self {
        // An extra column may have any name.
        let mut name = String::from("arrival");
        while table.schema.index_of(&name).is_ok() {
            name.push('_');
        }
        let mut fields = table.schema.fields().to_vec();
        fields.push(Arc::new(Field::new(name, DataType::UInt32, false)));
        Self { schema: Arc::new(Schema::new(fields)), ..Self::new(table, PositionKind::Best) }
    }
}

impl ScanJob for TableRowsJob {
    fn name(&self) -> &'static str {
        match (self.may_skip_repeated_ids, self.position_kind) {
            (true, _) => "ids",
            (false, PositionKind::Best) => "rows",
            (false, PositionKind::Summary) => "summary",
        }
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn pushdown_columns(&self) -> PushdownColumns {
        PushdownColumns {
            extras_end: self.table_columns,
            filters_exactly: true,
            ..PushdownColumns::FIXES
        }
    }

    fn is_splittable(&self) -> bool {
        true
    }

    fn gives_every_fix(&self) -> bool {
        !self.may_skip_repeated_ids
    }

    fn position_kind(&self) -> PositionKind {
        self.position_kind
    }

    fn for_distinct_ids(&self) -> Option<Arc<dyn ScanJob>> {
        if self.may_skip_repeated_ids {
            return None;
        }
        Some(Arc::new(Self { may_skip_repeated_ids: true, ..self.clone() }))
    }

    fn run(&self, task: ScanTask) -> Result<BatchIterator> {
        let pruner = Pruner::new(&task.snapshot, &task.filter, self.position_kind);
        let projection =
            ScanProjection::new(task.snapshot.table(), &task.projection, self.position_kind);
        let skips_repeated_ids = self.may_skip_repeated_ids && task.projection == [StoreSchema::ID];
        Ok(Box::new(RowBatches {
            candidates: Box::new(pruner.into_share_of_candidates(task.share).fuse()),
            batcher: SegmentBatcher::new(
                &projection,
                &task.snapshot,
                &task.filter,
                task.conditions.clone(),
            ),
            ready: VecDeque::new(),
            seen_ids: skips_repeated_ids.then(SeenIds::default),
            projection,
            task,
        }))
    }
}

/// The rows of one task.
///
/// Each item looks into one block at most, and is empty if that left nothing ready to decode. A
/// query can be cancelled only between two items, so none may take long.
struct RowBatches {
    task: ScanTask,
    projection: ScanProjection,
    /// The task's blocks that have not been looked into.
    candidates: Box<dyn Iterator<Item = Result<CandidateBlock>> + Send>,
    batcher: SegmentBatcher,
    /// The segments that are ready to be decoded.
    ready: VecDeque<SegmentBatch>,
    /// It is there if the task gives nothing but ids, and each of them once.
    seen_ids: Option<SeenIds>,
}

impl RowBatches {
    fn next_rows(&mut self) -> Result<Option<RecordBatch>> {
        if self.ready.is_empty() {
            if let Some(candidate) = self.candidates.next() {
                self.look_into(candidate?)?;
            } else if let Some(last_batch) = self.batcher.flush() {
                self.ready.push_back(last_batch);
            } else {
                return Ok(None);
            }
        }
        match self.ready.pop_front() {
            Some(batch) => self.decode(&batch).map(Some),
            None => Ok(Some(RecordBatch::new_empty(self.task.schema.clone()))),
        }
    }

    /// Chooses a block's segments, which may or may not make a batch ready.
    fn look_into(&mut self, candidate: CandidateBlock) -> Result<()> {
        let unseen = self.seen_ids.as_mut().map(|seen| seen.unseen_in(&candidate.block.file));
        let batches = self.batcher.push(candidate, &self.task.stats, |segment| {
            unseen.is_none_or(|is_unseen| is_unseen[segment.object as usize])
        })?;
        self.ready.extend(batches);
        Ok(())
    }

    fn decode(&mut self, batch: &SegmentBatch) -> Result<RecordBatch> {
        let task = &self.task;
        let selection = Selection::new(&self.projection, batch, &task.stats)?;
        match &mut self.seen_ids {
            None => task
                .batch_from_projected(selection.row_count(), selection.into_columns(&task.stats)?),
            Some(seen_ids) => {
                let new_ids = seen_ids.add(batch.file(), selection.objects());
                let column = id_array(task.snapshot.table().id_type(), new_ids.iter());
                task.batch_from_projected(new_ids.len(), vec![column])
            }
        }
    }
}

impl Iterator for RowBatches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_rows().transpose()
    }
}

/// The objects that one task has given. Their other segments need no decoding.
#[derive(Default)]
struct SeenIds {
    ids: HashSet<Id>,
    /// The name of the file whose blocks are being looked into.
    current_file: String,
    /// For each object number of that file, whether its id is missing from `ids`. It spares each
    /// segment a look-up by hash.
    is_unseen: Vec<bool>,
}

impl SeenIds {
    /// Makes `file` the current one, and gives for each of its objects whether it is still unseen.
    fn unseen_in(&mut self, file: &SummaryFile) -> &[bool] {
        if self.current_file != file.entry.name {
            self.current_file.clone_from(&file.entry.name);
            self.is_unseen = file.ids.iter().map(|id| !self.ids.contains(id)).collect();
        }
        &self.is_unseen
    }

    /// Notes some `objects` of a file as seen, and gives the ids of those that are new.
    fn add(&mut self, file: &SummaryFile, mut objects: Vec<u32>) -> Vec<Id> {
        objects.dedup();
        // A batch of gathered segments may be decoded after the next file has become current.
        if self.current_file == file.entry.name {
            for &object in &objects {
                self.is_unseen[object as usize] = false;
            }
        }
        let mut new_ids = Vec::new();
        for object in objects {
            let id = &file.ids[object as usize];
            if self.ids.insert(id.clone()) {
                new_ids.push(id.clone());
            }
        }
        new_ids
    }
}
