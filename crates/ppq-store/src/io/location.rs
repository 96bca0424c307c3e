//! Works out where a store is from the path or the URL that the user gave.

use std::fmt::Display;
use std::path::{self, Path, PathBuf};
use std::sync::Arc;

use object_store::ObjectStore;
use object_store::path::Path as ObjectPath;
use ppq_error::{Error, ErrorContext, Result};
use url::Url;

use super::s3_client::connect;

/// Where a store is, or is to be created.
pub(super) enum StoreLocation {
    /// An absolute path, with links and `..` resolved.
    Folder(PathBuf),
    /// A client for a bucket, and the prefix of the store's keys in it.
    Bucket { client: Arc<dyn ObjectStore>, root: ObjectPath },
}

impl StoreLocation {
    /// Reads a path, a `file://` URL or an `s3://` URL. It makes no request to a server.
    pub(super) fn parse(given: &Path) -> Result<Self> {
        let text = given.display().to_string();
        let folder = match text.split_once("://") {
            None => given.to_path_buf(),
            Some(("file", _)) => {
                path_of_file_url(&text).ok_or_else(|| unusable(&text, "it is no local path"))?
            }
            Some(("s3", bucket_and_key)) => return Self::in_s3(&text, bucket_and_key),
            Some((scheme, _)) => {
                let why = format!("`{scheme}` is not supported; use a path or s3://");
                return Err(unusable(&text, why));
            }
        };
        let folder =
            path::absolute(&folder).map_err(|error| unusable(&text, &error).caused_by(error))?;
        Ok(Self::Folder(resolve_as_far_as_it_exists(folder)))
    }

    fn in_s3(url: &str, bucket_and_key: &str) -> Result<Self> {
        // As with the AWS command line, the key is taken as it stands, with no escapes.
        let (bucket, key) = bucket_and_key.split_once('/').unwrap_or((bucket_and_key, ""));
        let root =
            ObjectPath::parse(key).map_err(|error| unusable(url, &error).caused_by(error))?;
        let client = connect(bucket).map_err(|why| unusable(url, why))?;
        Ok(Self::Bucket { client, root })
    }
}

fn unusable(location: &str, why: impl Display) -> Error {
    ppq_error::invalid(format!("{location} cannot be a store's location: {why}"))
}

fn path_of_file_url(url: &str) -> Option<PathBuf> {
    Url::parse(url).ok()?.to_file_path().ok()
}

/// Resolves links and `..` in an absolute path. The folder of a new store does not exist yet, so
/// this resolves its nearest ancestor that does, and leaves the rest as it is.
fn resolve_as_far_as_it_exists(folder: PathBuf) -> PathBuf {
    for ancestor in folder.ancestors() {
        if let Ok(resolved) = ancestor.canonicalize()
            && let Ok(rest) = folder.strip_prefix(ancestor)
        {
            return resolved.join(rest);
        }
    }
    folder
}
