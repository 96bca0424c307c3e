//! Puts a drawing, the scripts and the style into one HTML file.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use ppq_codec::geometry::CoordinateSpace;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::rows::Drawing;
use super::sketch::Kind;
use super::tiles::Tiles;
use crate::Result;

const BODY: &str = include_str!("body.html");
const STYLE: &str = include_str!("style.css");
const SCRIPT: &str = concat!(
    "\"use strict\";\n",
    include_str!("projection.js"),
    include_str!("scene.js"),
    include_str!("backdrop.js"),
    include_str!("draw.js"),
    include_str!("controls.js"),
);

pub(super) struct Page<'a> {
    pub title: &'a str,
    pub query: Option<&'a str>,
    /// The names of the labels.
    pub columns: Vec<&'a str>,
    pub space: CoordinateSpace,
    pub tiles: Option<&'a Tiles>,
    pub attribution: Option<&'a str>,
    pub drawing: &'a Drawing,
}

/// What `scene.js` reads. All of the user's text is in here, and nowhere else in the page.
#[derive(Serialize)]
struct Data<'a> {
    title: &'a str,
    query: Option<&'a str>,
    summary: &'a str,
    notes: &'a [String],
    planar: bool,
    tiles: Option<&'a str>,
    attribution: Option<&'a str>,
    columns: &'a [&'a str],
    /// Steps of `x` and `y` in a degree, or in a planar metre.
    steps: f64,
    /// Milliseconds in a step of `t`.
    tick: i64,
    /// Each line's kind, number of vertices, id and span in milliseconds.
    lines: Vec<(Kind, usize, usize, Option<[i64; 2]>)>,
    /// For each vertex, the change since the one before. Only tracks have times.
    x: Vec<i64>,
    y: Vec<i64>,
    t: Vec<i64>,
    /// The columns of each fix, and of each line that is not a track.
    labels: Vec<usize>,
    /// Ids and labels are places in this list, from 1. Nothing is 0.
    texts: Vec<&'a str>,
}

fn changes(values: impl Iterator<Item = i64>) -> Vec<i64> {
    values
        .scan(0, |last, value| Some(value.saturating_sub(std::mem::replace(last, value))))
        .collect()
}

/// The policy's name for an inline script or style.
fn fingerprint(text: &str) -> String {
    // A browser hashes the text after it has evened out line ends.
    format!("'sha256-{}'", BASE64_STANDARD.encode(Sha256::digest(text.replace("\r\n", "\n"))))
}

impl Page<'_> {
    fn data(&self) -> Data<'_> {
        let pieces = &self.drawing.pieces;
        let (mut texts, mut places) = (Vec::new(), HashMap::new());
        let mut place = |text| match text {
            None => 0,
            Some(text) => *places.entry(text).or_insert_with(|| {
                texts.push(text);
                texts.len()
            }),
        };
        let millis = |micros: i64| micros.div_euclid(1000);
        let (mut lines, mut labels) = (Vec::new(), Vec::new());
        for piece in pieces {
            let (head, vertices) = (&piece.head, &piece.vertices);
            let span = head.span.map(|span| span.map(millis));
            lines.push((head.kind, vertices.len(), place(head.id.as_deref()), span));
            let own = vertices.iter().flat_map(|vertex| &vertex.labels);
            labels.extend(own.map(|label| place(label.as_deref())));
        }
        let vertices = || pieces.iter().flat_map(|piece| &piece.vertices);
        let tracks = pieces.iter().filter(|piece| piece.head.kind == Kind::Track);
        let times = tracks.flat_map(|piece| &piece.vertices).map(|fix| millis(fix.ts));
        let tick = if times.clone().all(|time| time % 1000 == 0) { 1000 } else { 1 };
        let steps = if self.space == CoordinateSpace::Plane { 1e3 } else { 1e6 };
        Data {
            title: self.title,
            query: self.query,
            summary: &self.drawing.summary,
            notes: &self.drawing.notes,
            planar: self.space == CoordinateSpace::Plane,
            tiles: self.tiles.map(|tiles| tiles.template.as_str()),
            attribution: self.attribution,
            columns: &self.columns,
            steps,
            tick,
            lines,
            x: changes(vertices().map(|vertex| (vertex.at.x * steps).round() as i64)),
            y: changes(vertices().map(|vertex| (vertex.at.y * steps).round() as i64)),
            t: changes(times.map(|time| time / tick)),
            labels,
            texts,
        }
    }

    pub(super) fn html(&self) -> Result<String> {
        let json =
            serde_json::to_string(&self.data()).map_err(|e| ppq_error::invalid(e.to_string()))?;
        // These occur only in strings, where an escape means the same and cannot end the element.
        let json = ['<', '>', '&', '\u{2028}', '\u{2029}']
            .into_iter()
            .fold(json, |json, c| json.replace(c, &format!("\\u{:04x}", u32::from(c))));
        let (script, style) = (fingerprint(SCRIPT), fingerprint(STYLE));
        let images = self.tiles.map_or("", |tiles| &tiles.origin);
        Ok(format!(
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; base-uri 'none'; form-action 'none'; script-src {script}; style-src {style}; img-src data: {images}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Map</title>
<style>{STYLE}</style>
{BODY}<script id="data" type="application/json">{json}</script>
<script>{SCRIPT}</script>
</html>
"#
        ))
    }
}
