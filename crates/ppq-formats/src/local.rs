//! Users' files are local, though a store may be in a bucket.

use std::path::Path;

use ppq_error::Result;

/// Refuses a URL given for a path. Only its scheme is repeated, as the rest may hold a password.
pub(crate) fn refuse_url(path: &Path, cure: &str) -> Result<()> {
    let is_scheme = |scheme: &str| {
        scheme.len() > 1 && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-".contains(c))
    };
    match path.to_string_lossy().split_once("://") {
        Some(("file", _)) => Err(ppq_error::invalid("give the file's path, without file://")),
        Some((scheme, _)) if is_scheme(scheme) => Err(ppq_error::invalid(format!(
            "only local files are imported and exported, not {scheme}:// URLs; {cure}"
        ))),
        _ => Ok(()),
    }
}
