//! Reads the pieces of sorted runs back as batches in order of time.
//!
//! Pieces are loaded in order of their first times. A loaded row that is earlier than the start of
//! the next unread piece is *ready*, since no earlier row is still to come. The ready rows are
//! sorted together, which is much faster than taking them from the runs one by one.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use ppq_error::Result;

use super::piece::Piece;
use crate::cancel;
use crate::write::rows::{BatchSize, RowBatch};

/// A batch is large enough once it is this fraction of its target.
const MIN_FRACTION_OF_TARGET: f64 = 0.9;

/// Merges pieces by time.
///
/// A piece's *rank* is its index among those that the merger was given. Of rows with equal times,
/// those of lower rank come first.
pub(crate) struct RunMerger<'a> {
    /// The pieces that have not been loaded. The one that starts first is at the end.
    unread: Vec<RankedPiece<'a>>,
    /// The rows that have been loaded and are not ready, by the rank of their piece.
    held: BTreeMap<usize, RowBatch>,
}

struct RankedPiece<'a> {
    rank: usize,
    piece: &'a Piece,
}

/// The rows of the next batch so far, which are not sorted yet.
#[derive(Default)]
struct ReadyRows {
    slices: Vec<RowBatch>,
    size: BatchSize,
}

impl ReadyRows {
    fn push(&mut self, rows: RowBatch) {
        self.size += rows.size();
        self.slices.push(rows);
    }
}

impl<'a> RunMerger<'a> {
    pub(crate) fn new(pieces: impl Iterator<Item = &'a Piece>) -> Self {
        let mut unread: Vec<_> =
            pieces.enumerate().map(|(rank, piece)| RankedPiece { rank, piece }).collect();
        unread.sort_by_key(|unread| Reverse((unread.piece.span.first, unread.rank)));
        Self { unread, held: BTreeMap::new() }
    }

    /// Whether every row has been given out.
    pub(crate) fn is_done(&self) -> bool {
        self.unread.is_empty() && self.held.is_empty()
    }

    /// The next batch, of about the size `target`, or `None` at the end. Rows of equal time are
    /// never split between batches.
    ///
    /// `carried_over` is rows of the previous batch that are to begin this one. At least one more
    /// row follows them if any is left, so a caller that hands rows back still makes progress.
    pub(crate) fn next_batch(
        &mut self,
        carried_over: Option<RowBatch>,
        target: BatchSize,
    ) -> Result<Option<RowBatch>> {
        let mut ready = ReadyRows::default();
        if let Some(rows) = carried_over {
            ready.push(rows);
        }
        let carried_rows = ready.size.rows;
        while !self.is_done() {
            let has_new_rows = ready.size.rows > carried_rows;
            if has_new_rows && ready.size.fraction_of(target) >= MIN_FRACTION_OF_TARGET {
                break;
            }
            cancel::check()?;
            self.load_pieces(ready.size, target)?;
            self.release_ready_rows(&mut ready);
        }
        if ready.slices.is_empty() {
            return Ok(None);
        }
        RowBatch::concat_sorted(&ready.slices).map(Some)
    }

    /// Loads the next piece, and then more until they would bring a batch of `size` to `target`.
    fn load_pieces(&mut self, mut size: BatchSize, target: BatchSize) -> Result<()> {
        while let Some(RankedPiece { rank, piece }) = self.unread.pop() {
            let rows = piece.load()?;
            size += rows.size();
            self.held.insert(rank, rows);
            if size.fraction_of(target) >= 1.0 {
                break;
            }
        }
        Ok(())
    }

    /// Moves the held rows that are earlier than every unread row to `ready`, in order of rank.
    fn release_ready_rows(&mut self, ready: &mut ReadyRows) {
        let first_unread_ts = self.unread.last().map(|next| next.piece.span.first);
        for rows in self.held.values_mut() {
            let ready_count = match first_unread_ts {
                Some(first_unread_ts) => rows.times().partition_point(|&ts| ts < first_unread_ts),
                None => rows.len(),
            };
            if ready_count > 0 {
                ready.push(rows.slice(0..ready_count));
                *rows = rows.slice(ready_count..rows.len());
            }
        }
        self.held.retain(|_, rows| rows.len() > 0);
    }

    /// The bytes of the rows that have been loaded and not given out.
    #[cfg(test)]
    pub(super) fn held_bytes(&self) -> usize {
        self.held.values().map(|rows| rows.size().bytes).sum()
    }
}
