//! Checks the value of `--tiles`, which is the address of a base map.

use std::str::FromStr;

use url::Url;

/// What the page's script replaces with a tile's zoom level, column and row.
const PLACEHOLDERS: [&str; 3] = ["{z}", "{x}", "{y}"];

/// Where the images of a base map come from.
#[derive(Clone, Debug)]
pub(super) struct TileSource {
    /// The URL of a tile, with `{z}`, `{x}` and `{y}` in it.
    pub url_template: String,
    /// The scheme, host and port of that URL. It is the one server that the page may contact.
    pub origin: String,
}

impl FromStr for TileSource {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // Published templates often offer a choice of server, `{s}`, and of resolution, `{r}`.
        let url_template = text.replace("{s}", "a").replace("{r}", "");
        let has_placeholders = PLACEHOLDERS.iter().all(|name| url_template.contains(name));
        match safe_http_origin(&url_template) {
            Some(origin) if has_placeholders => Ok(Self { url_template, origin }),
            _ => Err("give a URL such as https://tile.example.org/{z}/{x}/{y}.png"),
        }
    }
}

/// The origin of an HTTP or HTTPS URL, if it has only plain characters. It goes into the page's
/// content security policy, where other characters, such as `*` and `;`, have special meanings.
fn safe_http_origin(url: &str) -> Option<String> {
    let url = Url::parse(url).ok()?;
    if !matches!(url.scheme(), "http" | "https") {
        return None;
    }
    let origin = url.origin().ascii_serialization();
    let is_plain = origin.chars().all(|c| c.is_ascii_alphanumeric() || "-.:/".contains(c));
    is_plain.then_some(origin)
}
