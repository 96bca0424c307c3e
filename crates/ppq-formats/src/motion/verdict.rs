//! Judges whether a sample of fixes moves like objects, and if not, which column would fit better.

use arrow::array::{RecordBatch, StringArray};
use itertools::Itertools;
use ppq_error::Result;

use super::legs::{Fix, LegCounts, Place};
use super::sample::FixSample;
use crate::fix_columns::{FIRST_EXTRA_COLUMN, ID_COLUMN};
use crate::infer::ConversionPlan;
use crate::parse::columns::{SKIPPED_COLUMN, rank_as_id};
use crate::parse::time::{DateOrder, TimeNotes, TimeParser, is_time_of_day};
use crate::read_options::ImportSettings;
use crate::wording::excerpt;

/// With fewer fixes, one for each object is no surprise, unless another column has an id's name.
const MIN_LONE_FIXES: usize = 20;
/// The fewest odd legs that cause a warning when no other column explains them.
const MIN_ODD_LEGS: usize = 8;
/// Another column fits if it leaves at most this part of the fault.
const MAX_REMAINING_FAULT: f64 = 0.2;
/// The most columns that are tried, and that a warning names.
const MAX_TRIED_COLUMNS: usize = 128;
const MAX_NAMED_COLUMNS: usize = 3;

/// Watches the fixes of inputs that have the same roles.
pub(crate) struct MotionCheck {
    sample: FixSample,
    /// The column of ids, as messages speak of it.
    id: String,
    time: String,
    has_id_column: bool,
    is_id_guessed: bool,
    is_time_guessed: bool,
    is_new_store: bool,
    planar: bool,
    time_parser: TimeParser,
    /// The extra columns, those with the best names for an id first.
    others: Vec<OtherColumn>,
}

/// What is wrong with the way in which fixes move, and its cure.
pub(crate) enum MotionWarning {
    /// The ids do not tell the objects apart.
    OfIds(String),
    /// The times or the positions were misread.
    OfValues(String),
}

impl MotionWarning {
    pub(crate) fn into_text(self) -> String {
        let (Self::OfIds(text) | Self::OfValues(text)) = self;
        text
    }
}

struct OtherColumn {
    name_in_input: String,
    name_in_store: String,
}

/// The sample as one value for each row.
struct Rows<'a> {
    ids: Vec<Option<&'a str>>,
    times: Vec<Option<i64>>,
    places: Vec<Place>,
}

impl Rows<'_> {
    /// The legs under these `ids` and `times`. A row that lacks either is left out.
    fn legs(&self, ids: &[Option<&str>], times: &[Option<i64>]) -> LegCounts {
        let rows = ids.iter().zip(times).zip(&self.places);
        let fixes = rows.filter_map(|((id, time), &place)| {
            Some(Fix { object: (*id)?, micros: (*time)?, place })
        });
        LegCounts::of(fixes.collect())
    }
}

fn flatten(pieces: &[StringArray]) -> Vec<Option<&str>> {
    pieces.iter().flatten().collect()
}

impl MotionCheck {
    pub(crate) fn new(plan: &ConversionPlan, settings: &ImportSettings) -> Self {
        let extras = plan.schema.fields()[FIRST_EXTRA_COLUMN..].iter().zip(&plan.extra_names);
        let others = extras.filter_map(|(field, name)| {
            Some(OtherColumn { name_in_input: name.clone()?, name_in_store: field.name().clone() })
        });
        let others =
            others.sorted_by_cached_key(|it| rank_as_id(&it.name_in_input).unwrap_or(usize::MAX));
        let mut time_parser = settings.time_parser.clone();
        time_parser.date_order = plan.date_order.or(Some(DateOrder::DayFirst));
        Self {
            sample: FixSample::default(),
            id: plan
                .roles
                .id
                .as_ref()
                .map_or("the file's name".into(), |id| format!("`{}`", excerpt(id))),
            time: excerpt(plan.roles.time.trim_end()),
            has_id_column: plan.roles.id.is_some(),
            is_id_guessed: settings.options.id.is_none(),
            is_time_guessed: settings.options.time.is_none(),
            is_new_store: settings.destination.schema.is_none(),
            planar: settings.destination.planar,
            time_parser,
            others: others.take(MAX_TRIED_COLUMNS).collect(),
        }
    }

    pub(crate) fn observe(&mut self, fixes: &RecordBatch) -> Result<()> {
        self.sample.observe(fixes)
    }

    /// What is wrong with the fixes so far, and its cure.
    pub(crate) fn warning(&self) -> Option<MotionWarning> {
        let ids = self.sample.cells(|batch| Some(batch.column(ID_COLUMN)));
        let rows = Rows {
            ids: flatten(&ids),
            times: self.sample.times().into_iter().map(Some).collect(),
            places: self.sample.places(self.planar),
        };
        let legs = rows.legs(&rows.ids, &rows.times);
        self.warn_of_better_time(&rows, &legs)
            .map(MotionWarning::OfValues)
            .or_else(|| self.warn_of_lone_fixes(&rows, &legs).map(MotionWarning::OfIds))
            .or_else(|| self.warn_of_better_id(&rows, &legs).map(MotionWarning::OfIds))
            .or_else(|| self.warn_of_unexplained_legs(&rows, &legs))
    }

    fn warn_of_better_time(&self, rows: &Rows<'_>, legs: &LegCounts) -> Option<String> {
        let fault = legs.share(legs.instant);
        if !self.is_time_guessed || fault < 0.5 {
            return None;
        }
        let better = self.columns_that(|_, cells| {
            let times: Vec<_> = cells.iter().map(|cell| self.parse_time((*cell)?)).collect();
            let other = rows.legs(&rows.ids, &times);
            2 * other.legs > legs.legs
                && other.share(other.instant + other.leaps_between_tracks)
                    <= fault * MAX_REMAINING_FAULT
        })?;
        Some(format!(
            "with `{}` as the time, most of an object's fixes share an instant; they follow one \
             another under {better}, so name the right column with {}",
            self.time,
            ppq_error::option("time")
        ))
    }

    fn parse_time(&self, cell: &str) -> Option<i64> {
        let date = if is_time_of_day(cell) { "2000-01-01 " } else { "" };
        self.time_parser.parse(&format!("{date}{cell}"), &mut TimeNotes::default())
    }

    fn warn_of_lone_fixes(&self, rows: &Rows<'_>, legs: &LegCounts) -> Option<String> {
        let are_lone =
            legs.legs * 10 <= legs.fixes && legs.fixes > 2 && !self.sample.do_ids_recur();
        if !are_lone || !self.is_id_guessed || !self.has_id_column {
            return None;
        }
        let are_many = legs.fixes >= MIN_LONE_FIXES;
        // Under a column with an id's name, objects may be as fast as they like, if they go steadily.
        let make_tracks = |ids: &[Option<&str>], may_be_fast: bool| {
            let other = rows.legs(ids, &rows.times);
            let leaps = if may_be_fast { other.leaps_between_tracks } else { other.leaps };
            2 * other.legs >= legs.fixes && other.share(other.instant + leaps) <= 0.1
        };
        let better = self.columns_that(|name, cells| {
            let is_named_as_id = rank_as_id(name).is_some();
            (are_many || is_named_as_id) && may_be_ids(cells) && make_tracks(cells, is_named_as_id)
        });
        let id = ppq_error::option("id");
        let cure = match better {
            Some(better) => {
                format!(
                    "the rows move like objects under {better}, so name the right column with {id}"
                )
            }
            None if legs.fixes >= MIN_ODD_LEGS
                && make_tracks(&vec![Some(""); rows.ids.len()], false) =>
            {
                format!(
                    "together they move like one object, which {id} {SKIPPED_COLUMN} makes them"
                )
            }
            // One moment of a live feed looks just so, and is often appended.
            None if are_many && self.is_new_store => {
                format!("if that column numbers the rows, choose another with {id}")
            }
            None => return None,
        };
        Some(format!("with {} as the id, nearly every object has one fix; {cure}", self.id))
    }

    fn warn_of_better_id(&self, rows: &Rows<'_>, legs: &LegCounts) -> Option<String> {
        let does_leap = legs.share(legs.leaps) >= 0.1;
        let does_zigzag = legs.returns >= MIN_ODD_LEGS && legs.share(legs.returns) >= 0.6;
        if !self.is_id_guessed || !(does_leap || does_zigzag) {
            return None;
        }
        // The surest sign that there is, since objects that are just fast make leaps under any column.
        let fault_of = |other: &LegCounts| {
            other.share(if legs.share(legs.leaps_between_tracks) >= 0.1 {
                other.leaps_between_tracks
            } else if does_leap {
                other.leaps
            } else {
                other.returns
            })
        };
        let better = self.columns_that(|_, cells| {
            may_be_ids(cells) && {
                let other = rows.legs(cells, &rows.times);
                // The ids of places that one object keeps visiting would end its zigzag too.
                (does_leap || 2 * other.moves > other.legs)
                    && 3 * other.legs >= legs.fixes
                    && fault_of(&other) <= fault_of(legs) * MAX_REMAINING_FAULT
            }
        })?;
        Some(format!(
            "with {} as the id, one object is in several places at once or leaps between tracks; the \
             rows move like objects under {better}, so name the right column with {}",
            self.id,
            ppq_error::option("id")
        ))
    }

    /// A warning about legs that no object makes, when no other column explains them.
    fn warn_of_unexplained_legs(&self, rows: &Rows<'_>, legs: &LegCounts) -> Option<MotionWarning> {
        let [id, time, crs, planar] = ["id", "time", "crs", "planar"].map(ppq_error::option);
        let leaps = legs.leaps_between_tracks;
        if self.is_time_guessed && legs.legs >= MIN_ODD_LEGS && rows.times.iter().all_equal() {
            Some(MotionWarning::OfValues(format!(
                "with `{}` as the time, all fixes share one instant; if another column has their \
                 times, name it with {time}",
                self.time
            )))
        } else if self.is_id_guessed && leaps >= MIN_ODD_LEGS && legs.share(leaps) >= 0.25 {
            Some(MotionWarning::OfIds(format!(
                "with {} as the id, one object is in several places at once or leaps between \
                 tracks; if a column tells the objects apart, name it with {id}",
                self.id
            )))
        } else if !self.planar && legs.legs > 1 && legs.share(legs.beyond_any_speed) > 0.5 {
            Some(MotionWarning::OfValues(format!(
                "read as degrees, the positions move faster than a satellite; if they are metres, \
                 name their system with {crs} or pass {planar}, and otherwise check {time}"
            )))
        } else {
            None
        }
    }

    /// The first extra columns that pass `test`, as a phrase. It is given a name and the cells.
    fn columns_that(&self, test: impl Fn(&str, &[Option<&str>]) -> bool) -> Option<String> {
        let passing = self.others.iter().filter(|column| {
            let cells = self.sample.cells(|batch| batch.column_by_name(&column.name_in_store));
            test(&column.name_in_input, &flatten(&cells))
        });
        let mut names =
            passing.take(MAX_NAMED_COLUMNS).map(|it| format!("`{}`", excerpt(&it.name_in_input)));
        Some(names.join(" or ")).filter(|phrase| !phrase.is_empty())
    }
}

/// Whether nearly all cells have values, and those are not measurements with fractions.
fn may_be_ids(cells: &[Option<&str>]) -> bool {
    let has_fraction =
        |cell: &&str| cell.parse::<f64>().is_ok_and(|it| it.is_finite() && it.fract() != 0.0);
    cells.iter().flatten().filter(|cell| !has_fraction(cell)).count() * 10 >= cells.len() * 9
}
