//! Finds which coordinate system a text names: by a code, a URN, well-known text or PROJJSON.

use serde_json::Value;

use crate::wording::excerpt;

pub(super) const WGS_84: u32 = 4326;
const NAD_83: u32 = 4269;
const WEB_MERCATOR: u32 = 3857;
/// Google's and Esri's numbers for Web Mercator, from before EPSG gave it one.
const OTHER_CODES_OF_WEB_MERCATOR: [u32; 3] = [900_913, 102_100, 102_113];

/// Words that mark a datum as one that is within about two metres of WGS 84.
const DATUMS_LIKE_WGS_84: [&str; 5] = ["WGS84", "WGS1984", "GRS80", "GRS1980", "ETRS89"];

/// How a system can be looked up.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Definition {
    Epsg(u32),
    /// Parameters such as `+proj=utm +zone=33`.
    Proj(String),
    Unknown,
}

#[derive(Debug)]
pub(super) struct Declaration {
    /// What messages call the system.
    pub(super) name: String,
    pub(super) definition: Definition,
}

impl Declaration {
    pub(super) fn parse(text: &str) -> Self {
        let text = text.trim();
        if text.starts_with('+') {
            return Self { name: excerpt(text), definition: Definition::Proj(text.to_owned()) };
        }
        if let Ok(json @ Value::Object(_)) = serde_json::from_str(text) {
            return Self::of_projjson(&json);
        }
        if text.ends_with(']') {
            return Self::of_well_known_text(text);
        }
        match code_in_name(text) {
            Some(code) => Self::of_code(code, None),
            None => Self { name: excerpt(text), definition: Definition::Unknown },
        }
    }

    fn of_code(code: u32, title: Option<&str>) -> Self {
        let code = if OTHER_CODES_OF_WEB_MERCATOR.contains(&code) { WEB_MERCATOR } else { code };
        let name = match title {
            Some(title) => format!("{} (EPSG:{code})", excerpt(title)),
            None => format!("EPSG:{code}"),
        };
        Self { name, definition: Definition::Epsg(code) }
    }

    /// A system that has no code. It is usable only if it is degrees on a datum like WGS 84.
    fn without_code(title: Option<&str>, is_geographic: bool, description: &str) -> Self {
        let letters = description.to_uppercase().replace([' ', '_'], "");
        let is_wgs_84 =
            is_geographic && DATUMS_LIKE_WGS_84.iter().any(|datum| letters.contains(datum));
        Self {
            name: excerpt(title.unwrap_or("a system without a name")),
            definition: if is_wgs_84 { Definition::Epsg(WGS_84) } else { Definition::Unknown },
        }
    }

    fn of_projjson(json: &Value) -> Self {
        // Of a system with heights, or one that is bound to another, only this part matters.
        let system = match json["type"].as_str() {
            Some("CompoundCRS") => &json["components"][0],
            Some("BoundCRS") => &json["source_crs"],
            _ => json,
        };
        let title = system["name"].as_str();
        let id = if system["id"].is_null() { &system["ids"][0] } else { &system["id"] };
        let code = id["code"].as_str().map_or_else(|| id["code"].to_string(), str::to_owned);
        match code_in_name(&format!("{}:{code}", id["authority"].as_str().unwrap_or("none"))) {
            Some(code) => Self::of_code(code, title),
            None => {
                Self::without_code(title, system["type"] == "GeographicCRS", &system.to_string())
            }
        }
    }

    fn of_well_known_text(text: &str) -> Self {
        let keyword = text.split('[').next().unwrap_or_default().trim().to_uppercase();
        let members = members_of(text);
        let is_compound = matches!(keyword.as_str(), "COMPD_CS" | "COMPOUNDCRS");
        let system = members.get(1).filter(|_| is_compound).copied().unwrap_or(text);
        let members = members_of(system);
        let title = members.first().map(|title| title.trim_matches('"'));
        let id = members.iter().find(|it| it.starts_with("AUTHORITY[") || it.starts_with("ID["));
        let code = id.and_then(|id| match members_of(id)[..] {
            [authority, code, ..] => code_in_name(&format!("{authority}:{code}").replace('"', "")),
            _ => None,
        });
        match code {
            Some(code) => Self::of_code(code, title),
            None => Self::without_code(title, system.starts_with("GEOG"), system),
        }
    }
}

/// The EPSG code in a name such as `32633`, `EPSG:32633` or `urn:ogc:def:crs:EPSG::32633`.
fn code_in_name(name: &str) -> Option<u32> {
    let name = name.to_uppercase();
    // A link to spatialreference.org, as in older GeoJSON, goes on with a format after the code.
    if let Some((_, code_and_format)) = name.split_once("/REF/EPSG/") {
        return code_and_format.split('/').next()?.parse().ok();
    }
    let last_word = name.rsplit([':', '/', '#']).next()?.trim();
    if matches!(last_word, "CRS84" | "CRS84H" | "WGS84" | "WGS 84") || name == "CRS:84" {
        return Some(WGS_84);
    }
    if last_word == "CRS83" {
        return Some(NAD_83);
    }
    let code = last_word.parse().ok()?;
    let is_epsg = last_word == name || name.contains("EPSG") || name.starts_with("SRID");
    (is_epsg || OTHER_CODES_OF_WEB_MERCATOR.contains(&code)).then_some(code)
}

/// What stands between the commas in the outermost brackets of `KEYWORD[a, B[c, d]]`.
fn members_of(text: &str) -> Vec<&str> {
    let Some((_, inner)) = text.strip_suffix(']').and_then(|text| text.split_once('[')) else {
        return Vec::new();
    };
    let mut depth = 0i64;
    let mut is_quoted = false;
    let members = inner.split(|character| {
        match character {
            '"' => is_quoted = !is_quoted,
            '[' if !is_quoted => depth += 1,
            ']' if !is_quoted => depth -= 1,
            _ => {}
        }
        character == ',' && depth == 0 && !is_quoted
    });
    members.map(str::trim).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_system_in_every_spelling() {
        let degrees = r#"GEOGCS["WGS 84",DATUM["WGS_1984"],AUTHORITY["EPSG","4326"]]"#;
        let utm = format!(r#"PROJCS["UTM, 33N",{degrees},AUTHORITY["EPSG","32633"]]"#);
        for text in [
            "32633",
            "epsg:32633",
            "srid:32633",
            "urn:ogc:def:crs:EPSG:6.6:32633",
            "http://www.opengis.net/def/crs/EPSG/0/32633",
            "http://spatialreference.org/ref/epsg/32633/proj4/",
            r#"{"type":"ProjectedCRS","id":{"authority":"EPSG","code":32633}}"#,
            r#"{"type":"CompoundCRS","components":[{"id":{"authority":"EPSG","code":"32633"}}]}"#,
            r#"PROJCRS["UTM",BASEGEOGCRS["WGS 84",ID["EPSG",4326]], ID["EPSG",32633]]"#,
            &utm,
            &format!(r#"COMPD_CS["with heights",{utm},VERT_CS["h"],AUTHORITY["EPSG","9999"]]"#),
        ] {
            assert_eq!(Declaration::parse(text).definition, Definition::Epsg(32633), "{text}");
        }
        for text in ["OGC:CRS84", degrees, r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984"]]"#] {
            assert_eq!(Declaration::parse(text).definition, Definition::Epsg(WGS_84), "{text}");
        }
        let nad_83 = Declaration::parse("urn:ogc:def:crs:OGC:1.3:CRS83");
        assert_eq!(nad_83.definition, Definition::Epsg(NAD_83));
        // The code of a system's part is not the system's.
        for text in [&format!(r#"PROJCS["own",{degrees}]"#), "ESRI:54009", "]", "{}"] {
            assert_eq!(Declaration::parse(text).definition, Definition::Unknown, "{text}");
        }
    }
}
