//! Spells the names of tables and columns so that SQL reads them as they are.

use datafusion::common::TableReference;
use itertools::Itertools;

use crate::{Result, Session};

/// The commonest keywords, with a space between each two.
const KEYWORDS: &str = "analyze between copy create delete describe distinct drop explain \
    external from group having insert interval into join limit location options order select \
    show stored table tables timestamp union values where with";

/// The keywords that Tab offers, in lower case. A name that equals one of them gets quotes.
pub(super) fn keywords() -> impl Iterator<Item = &'static str> {
    KEYWORDS.split(' ')
}

/// `name`, in quotes if SQL would otherwise fold it to lower case or misread it.
pub(super) fn quote_if_needed(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_')
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && !keywords().any(|keyword| keyword == name);
    if is_plain { name.into() } else { quote(name) }
}

/// The quoted name of the table that the user means by `typed`.
///
/// That may be the name as it is, such as `Ship Log`, or as SQL spells it, such as `"Ship Log"` or
/// `public.ships`.
pub(super) fn quoted_table_name(session: &Session, typed: &str) -> Result<String> {
    for table in [TableReference::bare(typed), TableReference::parse_str(typed)] {
        if session.context().table_exist(table.clone()).unwrap_or(false) {
            return Ok(table.to_vec().iter().map(|name| quote(name)).join("."));
        }
    }
    Err(ppq_error::invalid(format!("there is no table `{typed}`; \\d lists them")))
}

fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
