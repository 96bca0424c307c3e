//! Makes a client for an S3 bucket from the `AWS_…` variables of the environment.
//!
//! `object_store` panics on whatever cannot go in a URL or a header, so the bucket's name and the
//! settings are checked here first.

use std::sync::Arc;

use object_store::ObjectStore;

/// A client for a bucket, or what is wrong with its name or the settings. It makes no request.
pub fn connect(bucket: &str) -> Result<Arc<dyn ObjectStore>, String> {
    client::from_environment(bucket)
}

#[cfg(not(feature = "s3"))]
mod client {
    use std::sync::Arc;

    use object_store::ObjectStore;

    pub(super) fn from_environment(_bucket: &str) -> Result<Arc<dyn ObjectStore>, String> {
        Err("this build has no `s3` feature".into())
    }
}

#[cfg(feature = "s3")]
mod client {
    use std::env;
    use std::sync::Arc;

    use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
    use object_store::{ClientConfigKey, ObjectStore};
    use url::Url;

    use crate::io::s3_errors;

    pub(super) fn from_environment(bucket: &str) -> Result<Arc<dyn ObjectStore>, String> {
        if !is_plain_name(bucket) {
            return Err(format!("`{bucket}` is no bucket's name; write s3://BUCKET/PATH"));
        }
        let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
        check_region(&builder)?;
        check_credentials(&builder)?;
        // As with the AWS command line, naming an `http://` endpoint is enough to allow plain HTTP,
        // unless `AWS_ALLOW_HTTP` says otherwise.
        if let Some(endpoint) = checked_endpoint(&builder)?
            && endpoint.scheme() == "http"
            && env::var_os("AWS_ALLOW_HTTP").is_none()
        {
            builder = builder.with_config(Key::Client(ClientConfigKey::AllowHttp), "true");
        }
        let client = builder.build().map_err(|error| s3_errors::explain(&error))?;
        Ok(Arc::new(client))
    }

    fn check_region(builder: &AmazonS3Builder) -> Result<(), String> {
        match builder.get_config_value(&Key::Region) {
            Some(region) if !is_plain_name(&region) => {
                Err(format!("`{region}` is no region; set AWS_REGION to one such as us-east-1"))
            }
            _ => Ok(()),
        }
    }

    /// Checks the two credentials that are sent in headers. The secret key is not one of them.
    fn check_credentials(builder: &AmazonS3Builder) -> Result<(), String> {
        let credentials =
            [(Key::AccessKeyId, "AWS_ACCESS_KEY_ID"), (Key::Token, "AWS_SESSION_TOKEN")];
        for (key, variable) in credentials {
            if builder.get_config_value(&key).is_some_and(|text| text.contains(char::is_control)) {
                return Err(format!(
                    "{variable} has a line break or another control character in it"
                ));
            }
        }
        Ok(())
    }

    /// The server that the environment names in place of Amazon's, if it names one.
    fn checked_endpoint(builder: &AmazonS3Builder) -> Result<Option<Url>, String> {
        let endpoint = builder
            .get_config_value(&Key::S3Endpoint)
            .or_else(|| builder.get_config_value(&Key::Endpoint));
        let Some(endpoint) = endpoint else { return Ok(None) };
        match Url::parse(&endpoint) {
            Ok(url) if is_plain_http_url(&endpoint, url.scheme()) => Ok(Some(url)),
            _ => Err(format!(
                "`{endpoint}` is no endpoint; set AWS_ENDPOINT_URL to https://HOST[:PORT]"
            )),
        }
    }

    /// Whether `text` can be the name of a bucket or a region in a URL.
    fn is_plain_name(text: &str) -> bool {
        !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
    }

    /// Whether `text`, which parsed as a URL with this `scheme`, is fit for HTTP as it stands.
    /// Parsing forgives missing slashes and odd characters, but requests are made from the text.
    fn is_plain_http_url(text: &str, scheme: &str) -> bool {
        matches!(scheme, "http" | "https")
            && text.to_lowercase().starts_with(&format!("{scheme}://"))
            && text.chars().all(|c| c.is_ascii_alphanumeric() || "-._~:/[]%".contains(c))
    }
}
