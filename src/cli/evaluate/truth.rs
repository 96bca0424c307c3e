//! Measures a store against the originals.

use ppq_codec::geometry::TimeSpan;
use ppq_store::query::{PositionErrors, compare};
use ppq_store::read::{PositionKind, QueryStats, Snapshot};

use crate::{Id, Mode, Query, Result, Store};

const PROBES: usize = 500;

/// The originals, and what they answer to some queries.
pub(super) struct Truth {
    originals: Snapshot,
    answers: Vec<(Query, Vec<Id>)>,
}

impl Truth {
    /// Asks about the places and times of fixes that are spread evenly through the data.
    pub(super) fn new(store: &Store, cell: f64) -> Result<Self> {
        let (originals, stats, mut answers) =
            (store.handle().known()?, QueryStats::default(), Vec::new());
        let (stride, mut next) = (originals.fixes() as usize / PROBES + 1, 0);
        for file in originals.files() {
            for block in originals.blocks(file, TimeSpan::ALL)? {
                let headers = block.headers(&stats)?;
                while next < block.entry().fixes as usize {
                    let segment =
                        headers.segments.partition_point(|segment| segment.row as usize <= next)
                            - 1;
                    let tracks =
                        block.tracks(&headers, &[segment as u32], PositionKind::Best, &stats)?;
                    if let Some(fix) = tracks
                        .iter()
                        .flat_map(|track| track.fixes())
                        .nth(next - headers.segments[segment].row as usize)
                    {
                        let query = Query::new(fix.at.x, fix.at.y, fix.ts).cell(cell);
                        answers.push((
                            query.clone(),
                            store.strq(&query)?.into_iter().map(|position| position.id).collect(),
                        ));
                    }
                    next += stride;
                }
                next -= block.entry().fixes as usize;
            }
        }
        Ok(Self { originals, answers })
    }

    /// The errors of `store`, and the precision and recall of its STRQ in `mode`.
    pub(super) fn measure(
        &self,
        store: &Store,
        mode: Mode,
        bound: f64,
    ) -> Result<(PositionErrors, f64, f64)> {
        let (mut right, mut given, mut wanted) = (0, 0, 0);
        for (query, truly) in &self.answers {
            let found = store.strq(&query.clone().mode(mode))?;
            right += found.iter().filter(|position| truly.contains(&position.id)).count();
            (given, wanted) = (given + found.len(), wanted + truly.len());
        }
        let share = |of: usize| if of == 0 { 1.0 } else { right as f64 / of as f64 };
        Ok((
            compare(&store.handle().known()?, &self.originals, bound)?,
            share(given),
            share(wanted),
        ))
    }
}
