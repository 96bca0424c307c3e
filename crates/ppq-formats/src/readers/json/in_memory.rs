//! Reads JSON that is in memory and spells out its rows, for the fuzzer and for tests.

use std::io::{BufReader, Cursor};

use itertools::Itertools;
use ppq_error::Result;

use super::cursor::DocumentText;
use super::{document, lines, plain_table};
use crate::readers::line_blocks::LineBlock;
use crate::readers::table::RawTable;
use crate::source::{ByteStream, Source};

/// Which reader is used, and how much it takes at a time.
#[derive(Clone, Copy)]
pub enum JsonReading {
    /// As JSON Lines.
    Lines,
    /// As a document.
    Document {
        /// As a plain table, instead of as fixes.
        is_table: bool,
        /// How many bytes arrive at a time.
        piece_bytes: usize,
        /// A longer list or object is read in outline first.
        max_whole_bytes: usize,
    },
}

/// The rows of `json`, each as its filled cells: `lon=10.5 lat=50.25`.
pub fn spell_json_rows(json: &str, reading: JsonReading) -> Result<Vec<String>> {
    let mut rows = Vec::new();
    let source = Source::default();
    let sink = &mut |table: RawTable| spell_rows(&table, &mut rows);
    match reading {
        JsonReading::Lines => {
            let block = LineBlock { text: json.to_owned(), lines_before: 0, limits: source.limits };
            lines::read_block(&block, sink)?;
        }
        JsonReading::Document { is_table, piece_bytes, max_whole_bytes } => {
            let open = || -> Result<ByteStream> {
                Ok(Box::new(BufReader::with_capacity(piece_bytes, Cursor::new(json.to_owned()))))
            };
            let text = DocumentText::new(&source, open()?, &open, max_whole_bytes);
            let read = if is_table { plain_table::read_rows } else { document::read_fixes };
            read(&text, sink)?;
        }
    }
    Ok(rows)
}

fn spell_rows(table: &RawTable, rows: &mut Vec<String>) -> Result<()> {
    let crs = table.crs.as_ref().map(|crs| format!("in {crs}"));
    rows.extend(table.spelled_cells()?.iter().map(|cells| cells.iter().chain(&crs).join(" ")));
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn read(json: &str, is_table: bool, max_whole_bytes: usize) -> Result<Vec<String>> {
        spell_json_rows(json, JsonReading::Document { is_table, piece_bytes: 7, max_whole_bytes })
    }

    fn table(json: &Value) -> Vec<String> {
        read(&json.to_string(), true, usize::MAX).unwrap()
    }

    #[test]
    fn streaming_gives_the_rows_that_parsing_whole_does() {
        const COUNT: usize = 5000;
        let fix = |n: usize| json!({"t": n, "lon": 1, "lat": n});
        let list = Value::from_iter((0..COUNT).map(fix));
        let keyed = Value::from_iter((0..COUNT).map(|n| (format!("-M{n}"), fix(n))));
        let numbers = Value::from_iter(0..COUNT);
        let by_index = Value::from_iter((0..COUNT).map(|n| (n.to_string(), n)));
        let backwards = Value::from_iter((0..COUNT).rev().map(|n| (n.to_string(), n)));
        let late = (0..COUNT).map(|n| if n < COUNT - 1 { json!({"t": n}) } else { fix(n) });
        let positions = Value::from_iter((0..COUNT).map(|n| json!([1, 2, 3, n])));
        let line = json!({"type": "Feature", "geometry": {"type": "LineString", "coordinates": positions}});
        let mut named_after = keyed.clone();
        named_after["device"] = json!("a");
        for (document, row_count) in [
            (json!({"a": {"b": list, "id": 1}, "other": numbers, "z": 2}), COUNT),
            (json!([{"points": list, "id": 1}, {"points": list, "id": 2}]), 2 * COUNT),
            (json!({"cars": [{"points": list, "id": 1}, {"points": list, "id": 2}]}), 2 * COUNT),
            (json!({"users": {"101": {"log": keyed}, "102": {"log": keyed}}}), 2 * COUNT),
            (named_after, COUNT),
            (json!({"entity": Value::from_iter(late)}), COUNT),
            (json!({"t": numbers, "lat": numbers, "lon": numbers, "id": 1}), COUNT),
            (json!({"t": by_index, "lat": by_index, "lon": backwards}), COUNT),
            (json!({"features": [line, line], "crs": "EPSG:3857"}), 2 * COUNT),
        ] {
            let text = document.to_string();
            let whole = read(&text, false, usize::MAX).unwrap();
            assert_eq!(whole.len(), row_count, "{text:.60}");
            assert!(read(&text, false, 200).unwrap() == whole, "{text:.60}");
        }
    }

    #[test]
    fn keys_that_are_words_are_data_only_if_their_values_are_alike() {
        let fix = json!({"t": 1, "lat": 2});
        for (document, rows) in [
            (
                json!({"team": {"ann": fix, "bo": fix, "count": 2}}),
                &["t=1 lat=2 key=ann count=2", "t=1 lat=2 key=bo count=2"][..],
            ),
            (json!({"gps": fix, "home": {"lat": 3}}), &["gps.t=1 gps.lat=2 home.lat=3"]),
            (json!([{"from": fix, "to": fix}]), &["from.t=1 from.lat=2 to.t=1 to.lat=2"]),
        ] {
            assert_eq!(read(&document.to_string(), false, usize::MAX).unwrap(), rows);
        }
    }

    #[test]
    fn the_features_of_a_collection_without_a_type_inherit_nothing() {
        let json = r#"{"geometryType": "point", "features": [{"geometry": {"x": 1, "y": 2}}]}"#;
        assert_eq!(read(json, false, usize::MAX).unwrap(), ["geometry.x=1 geometry.y=2"]);
    }

    #[test]
    fn an_error_names_its_place_in_the_whole_text() {
        for (json, words) in [
            ("[{\"a\": 1},\n {\"a\": None}]", "expected value at line 2 column 8"),
            ("[{\"a\": 1}\n {}]", "expected `,` or `]` at line 2 column 2"),
            ("[{\"a\": 1},]", "expected value at line 1 column 11"),
            ("{\"a\": [{\"lat\": 1}, {", "is cut short"),
        ] {
            for max_whole_bytes in [4, usize::MAX] {
                let message = read(json, false, max_whole_bytes).unwrap_err().to_string();
                assert!(message.contains(words), "{message}");
            }
        }
    }

    #[test]
    fn a_plain_table_has_a_row_for_each_feature() {
        let geometry = json!({"type": "LineString", "coordinates": [[1, 2], [3, 4]]});
        let feature =
            json!({"type": "Feature", "id": 7, "geometry": geometry, "properties": {"a": 1}});
        let row = "a=1 geometry=LINESTRING(1 2,3 4) id=7";
        assert_eq!(table(&geometry), ["geometry=LINESTRING(1 2,3 4)"]);
        assert_eq!(table(&feature), [row]);
        assert_eq!(read(&format!("\x1e{feature}\n\x1e{feature}\n"), true, 9).unwrap(), [row; 2]);
        let collection = json!({"type": "FeatureCollection", "features": [feature], "crs": "X"});
        assert_eq!(table(&collection), [format!("{row} in X")]);
    }

    #[test]
    fn a_plain_table_has_a_row_for_each_record() {
        let records = json!([{"key": "101", "name": "a"}, {"key": "102", "name": "b"}]);
        for document in [
            json!({"result": {"ships": records}}),
            json!({"key": ["101", "102"], "name": ["a", "b"]}),
            json!({"key": {"0": "101", "1": "102"}, "name": {"0": "a", "1": "b"}}),
            json!({"columns": ["key", "name"], "data": [["101", "a"], ["102", "b"]]}),
            records,
        ] {
            assert_eq!(table(&document), ["key=101 name=a", "key=102 name=b"], "{document}");
        }
        let keyed = json!({"101": {"name": "a"}, "102": {"name": "b"}});
        assert_eq!(table(&keyed), ["name=a key=101", "name=b key=102"]);
    }
}
