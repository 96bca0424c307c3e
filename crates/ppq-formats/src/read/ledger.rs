//! Keeps count as batches go by, and makes the report at the end.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::array::RecordBatch;
use itertools::Itertools;
use ppq_error::Result;

use super::convert::Converted;
use super::ids::IdWarnings;
use super::options::Settings;
use super::rejects::{Reason, Rejected, RejectsFile};
use super::report::ReadReport;
use crate::parse::roles::{Position, Roles};
use crate::parse::time::{BY_PATTERN, Seen};
use crate::wording::{counted, grouped, some_of};

/// Says which columns play which part.
pub(crate) fn describe(roles: &Roles, default_id: &str, settings: &Settings) -> String {
    let [x, y] = settings.to.axes();
    let position = match &roles.position {
        Position::Pair(lon, lat) => format!("{x} = {lon}, {y} = {lat}"),
        Position::Point(name) if settings.options.lat_first => format!("{y} then {x} = {name}"),
        Position::Point(name) => format!("{x} then {y} = {name} (--lat-first swaps them)"),
        Position::Polyline(name) => format!("{x} and {y} = {name}, 15 s apart"),
    };
    let time = roles.date.iter().chain([&roles.time]).join(" + ");
    format!("id = {}, ts = {time}, {position}", roles.id.as_deref().unwrap_or(default_id))
}

pub(crate) struct Ledger {
    pub(crate) report: ReadReport,
    /// Some fixes may be stored before the input ends, so the rejects file outlives a failure.
    pub(crate) is_feed: bool,
    settings: Arc<Settings>,
    /// The count for each reason, and its first row.
    reasons: BTreeMap<Reason, (u64, String)>,
    rejects: Option<RejectsFile>,
    seen: Seen,
    doubts: IdWarnings,
    at_origin: u64,
    late_columns: BTreeSet<String>,
    unread_lists: BTreeSet<String>,
}

fn example(file: &str, rejected: &Rejected) -> String {
    let row: String =
        rejected.row.chars().take(100).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("{file}, line {}: `{row}`", rejected.line)
}

impl Ledger {
    pub(crate) fn new(settings: &Arc<Settings>, report: ReadReport) -> Self {
        Self {
            report,
            is_feed: false,
            settings: settings.clone(),
            reasons: BTreeMap::new(),
            rejects: None,
            seen: Seen::default(),
            doubts: IdWarnings::default(),
            at_origin: 0,
            late_columns: BTreeSet::new(),
            unread_lists: BTreeSet::new(),
        }
    }

    pub(crate) fn enter(&mut self, file: &str, converted: Converted) -> Result<RecordBatch> {
        let Converted { fixes, rejected, seen, doubts, at_origin, late_columns, unread_lists } =
            converted;
        if let Some(first) = rejected.first().filter(|_| self.settings.options.strict) {
            let (row, reason) = (example(file, first), first.reason.text());
            let advice =
                first.reason.advice().map(|advice| format!("; {advice}")).unwrap_or_default();
            return Err(ppq_error::invalid(format!(
                "{row}: {reason}, which --strict makes an error{advice}"
            )));
        }
        for row in &rejected {
            self.reasons.entry(row.reason).or_insert_with(|| (0, example(file, row))).0 += 1;
        }
        if let Some(path) = self.settings.to.rejects.as_ref().filter(|_| !rejected.is_empty()) {
            let rejects = match &mut self.rejects {
                Some(rejects) => rejects,
                none => none.insert(RejectsFile::create(path)?),
            };
            rejects.add(file, &rejected)?;
            if self.is_feed {
                rejects.keep();
            }
        }
        self.report.fixes_kept += fixes.num_rows() as u64;
        self.report.fixes_read += (fixes.num_rows() + rejected.len()) as u64;
        self.seen.add(&seen);
        self.doubts.add(doubts);
        self.at_origin += at_origin;
        self.late_columns.extend(late_columns);
        self.unread_lists.extend(unread_lists);
        Ok(fixes)
    }

    /// Fails if the rows as a whole show a mistake: none is a fix, or most are out of range.
    fn judge(&self) -> Result<()> {
        let is_range = |reason| {
            matches!(reason, Reason::Latitude | Reason::Longitude | Reason::LongitudeOver180)
        };
        let reasons = self
            .reasons
            .iter()
            .filter(|(reason, _)| self.report.fixes_kept == 0 || is_range(**reason));
        let faulty: u64 = reasons.clone().map(|(_, (rows, _))| rows).sum();
        match reasons.max_by_key(|(_, (rows, _))| rows) {
            Some((reason, (rows, first))) if 2 * faulty > self.report.fixes_read => {
                Err(ppq_error::invalid(format!(
                    "{} in {} of {} ({first}); {}",
                    reason.text(),
                    grouped(*rows),
                    counted(self.report.fixes_read, "row"),
                    reason.advice().unwrap_or("there is no fix to import"),
                )))
            }
            _ => Ok(()),
        }
    }

    fn times(&self) -> String {
        let options = &self.settings.options;
        let spelling = |&spelling: &&'static str| match &options.time_format {
            Some(format) if spelling == BY_PATTERN => format.as_str(),
            _ => spelling,
        };
        let spellings = self.seen.spellings.iter().map(spelling).join(", ");
        let zone = options.timezone.as_deref().unwrap_or("UTC (--timezone changes that)");
        match (self.seen.offsets, self.seen.local) {
            (true, true) => format!("{spellings}; by their own offsets, or else in {zone}"),
            (true, false) => format!("{spellings}; by their own offsets"),
            (false, true) => format!("{spellings}; in {zone}"),
            (false, false) => spellings,
        }
    }

    fn warnings(&self) -> Vec<String> {
        let before = "when the clocks changed; the offset from before the change was used";
        let counts = [
            (
                self.seen.truncated,
                "time",
                "had digits below a microsecond, which were dropped".to_owned(),
            ),
            (self.seen.bare_dates, "date", "had no time of day, so midnight was used".to_owned()),
            (self.seen.skipped, "local time", format!("fell in the hour skipped {before}")),
            (self.seen.repeated, "local time", format!("fell in the hour repeated {before}")),
            (
                self.at_origin,
                "position",
                "at (0, 0), which often means no signal, kept as given".to_owned(),
            ),
        ];
        let counts = counts.into_iter().filter(|(count, ..)| *count > 0);
        let mut warnings = counts
            .map(|(count, noun, rest)| format!("{} {rest}", counted(count, noun)))
            .collect_vec();
        for (&reason, (rows, first)) in &self.reasons {
            let is_common = *rows > 1 && rows * 10 > self.report.fixes_read;
            if let Some(advice) =
                reason.advice().filter(|_| is_common || reason == Reason::LongitudeOver180)
            {
                warnings.push(format!("{} ({first}); {advice}", reason.text()));
            }
        }
        warnings.extend(self.doubts.warnings());
        for (what, names) in [
            ("columns that the feed's first rows lacked", &self.late_columns),
            ("lists beside the records of a JSON object", &self.unread_lists),
        ] {
            if !names.is_empty() {
                let names = some_of(names.iter().map(String::as_str));
                warnings.push(format!("{what} were left out: {names}"));
            }
        }
        warnings
    }

    pub(crate) fn close(mut self) -> Result<ReadReport> {
        self.judge()?;
        let (times, mut warnings) = (self.times(), self.warnings());
        warnings.append(&mut self.report.warnings);
        let rejected =
            self.reasons.iter().map(|(reason, (rows, _))| (reason.text().to_owned(), *rows));
        let rejects_path = self.rejects.as_mut().map(RejectsFile::keep);
        Ok(ReadReport {
            rejected: rejected.collect(),
            rejects_path,
            times,
            warnings,
            ..self.report
        })
    }
}
