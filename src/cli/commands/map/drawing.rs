//! The lines that go on the page, with the words that say what they show and what they leave out.

use ppq_formats::counted;

use super::column_roles::PositionColumns;
use super::line::LinePiece;
use super::thinner::LineThinner;

/// The finished map. The command prints its summary and notes, and the page shows them too.
pub(super) struct Drawing {
    pub pieces: Vec<LinePiece>,
    /// What the rows were, such as `120 fixes of 3 objects`.
    pub summary: String,
    /// Sentences on what is not drawn.
    pub notes: Vec<String>,
}

/// What was read, before any thinning.
#[derive(Default)]
pub(super) struct RowCounts {
    /// The rows that have a valid position.
    pub valid_rows: u64,
    pub invalid_rows: u64,
    /// The points of the valid rows.
    pub points: u64,
    /// The objects that have a track. It is 0 unless the rows are fixes.
    pub objects: u64,
}

impl Drawing {
    /// Takes the lines of a `thinner` that is within its budget.
    pub(super) fn new(thinner: LineThinner, counts: &RowCounts, position: PositionColumns) -> Self {
        let mut notes = Vec::new();
        notes.extend(thinning_note(&thinner, counts.points));
        if counts.invalid_rows > 0 {
            let rows = counted(counts.invalid_rows, "row");
            notes.push(format!("Left out {rows} with no valid position."));
        }
        Self { pieces: thinner.into_pieces(), summary: summary(counts, position), notes }
    }
}

fn summary(counts: &RowCounts, position: PositionColumns) -> String {
    if counts.objects > 0 {
        let fixes = counted(counts.valid_rows, "fix");
        return format!("{fixes} of {}", counted(counts.objects, "object"));
    }
    match position {
        PositionColumns::Coordinates { .. } => counted(counts.valid_rows, "point"),
        PositionColumns::Geometry(_) => counted(counts.valid_rows, "shape"),
    }
}

/// Says how the lines were thinned, if they were.
fn thinning_note(thinner: &LineThinner, points_read: u64) -> Option<String> {
    let tolerance = thinner.tolerance()?;
    let has_lines = thinner.pieces().iter().any(|piece| piece.vertices.len() > 1);
    let mut methods = Vec::new();
    if let Some(share) = thinner.sampled_share() {
        let percent = share * 100.0;
        // Enough decimals to show two significant digits.
        let decimals = (1.0 - percent.log10().floor()).clamp(0.0, 9.0) as usize;
        let things = if has_lines { "lines" } else { "points" };
        methods.push(format!("a random {percent:.decimals$}% of the {things} are drawn"));
    }
    if has_lines {
        // Round up to a tenth of a metre, so that the stated distance is still an upper bound.
        let metres = (tolerance * 10.0).ceil().max(1.0) / 10.0;
        methods.push(format!("lines are simplified to within {metres} m"));
    }
    Some(format!(
        "Thinned to {} of {points_read} points: {}. For more detail, narrow --query or raise \
         --max-points.",
        thinner.point_count(),
        methods.join(", and ")
    ))
}
