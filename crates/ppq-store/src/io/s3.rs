//! Reaches an S3 bucket with the settings of the environment, and explains its refusals.

use std::sync::Arc;

use object_store::ObjectStore;

/// A client for a bucket, or what is wrong with its name or the settings. It makes no request.
#[cfg(feature = "s3")]
pub fn connect(bucket: &str) -> Result<Arc<dyn ObjectStore>, String> {
    use object_store::ClientConfigKey::AllowHttp;
    use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};

    // `object_store` panics on whatever cannot go in a URL or a header, so all that is checked here.
    let is_name = |text: &str| {
        !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
    };
    if !is_name(bucket) {
        return Err(format!("`{bucket}` is no bucket's name; write s3://BUCKET/PATH"));
    }
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
    if let Some(region) = builder.get_config_value(&Key::Region).filter(|text| !is_name(text)) {
        return Err(format!("`{region}` is no region; set AWS_REGION to one such as us-east-1"));
    }
    for (key, name) in [(Key::AccessKeyId, "AWS_ACCESS_KEY_ID"), (Key::Token, "AWS_SESSION_TOKEN")]
    {
        if builder.get_config_value(&key).is_some_and(|text| text.contains(char::is_control)) {
            return Err(format!("{name} has a line break or another control character in it"));
        }
    }
    let setting = |key| builder.get_config_value(&key);
    if let Some(endpoint) = setting(Key::S3Endpoint).or_else(|| setting(Key::Endpoint)) {
        let plain = |c: char| c.is_ascii_alphanumeric() || "-._~:/[]%".contains(c);
        let url = url::Url::parse(&endpoint).ok().filter(|url| {
            let start = format!("{}://", url.scheme());
            ["http", "https"].contains(&url.scheme())
                && endpoint.to_lowercase().starts_with(&start)
                && endpoint.chars().all(plain)
        });
        let url = url.ok_or_else(|| {
            format!("`{endpoint}` is no endpoint; set AWS_ENDPOINT_URL to https://HOST[:PORT]")
        })?;
        // Whoever names an http endpoint means it, as with the AWS command line.
        if url.scheme() == "http" && std::env::var_os("AWS_ALLOW_HTTP").is_none() {
            builder = builder.with_config(Key::Client(AllowHttp), "true");
        }
    }
    Ok(Arc::new(builder.build().map_err(|error| explain(&error))?))
}

#[cfg(not(feature = "s3"))]
pub fn connect(_bucket: &str) -> Result<Arc<dyn ObjectStore>, String> {
    Err("this build has no `s3` feature".into())
}

/// Whether a failure says that the bucket does not exist.
pub(crate) fn is_missing(error: &object_store::Error) -> bool {
    error.to_string().contains("<Code>NoSuchBucket</Code>")
}

/// Whether a failure is the server's own refusal, after which the request can have no effect. A
/// server's fault or a gateway's time-out is none: the request may be carried out even so.
pub(crate) fn is_refusal(error: &object_store::Error) -> bool {
    use object_store::Error::{NotFound, NotImplemented, PermissionDenied, Unauthenticated};
    let text = error.to_string();
    matches!(
        error,
        NotFound { .. } | NotImplemented { .. } | PermissionDenied { .. } | Unauthenticated { .. }
    ) || ["status code: 400", "status code: 501"].iter().any(|status| text.contains(status))
}

/// A failure's cause and cure on one line. Its own message has XML and timings.
pub(crate) fn explain(error: &object_store::Error) -> String {
    const KEYS: &str = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
    let text = error.to_string();
    let element = |name: &str| {
        Some(text.split_once(&format!("<{name}>"))?.1.split_once(&format!("</{name}>"))?.0)
    };
    let cure = match element("Code") {
        Some("NoSuchBucket") => "; create it first".into(),
        Some("InvalidAccessKeyId" | "SignatureDoesNotMatch") => format!("; check {KEYS}"),
        Some("ExpiredToken" | "InvalidToken") => "; renew AWS_SESSION_TOKEN".into(),
        Some("AccessDenied") => "; check what the keys may do in this bucket".into(),
        Some("AuthorizationHeaderMalformed") => "; check AWS_REGION".into(),
        Some("NotImplemented") => "; commits need a server with conditional puts".into(),
        Some(_) => String::new(),
        None if text.contains("redirect without LOCATION") => {
            return "the bucket is in another region; set AWS_REGION".into();
        }
        None if text.contains("/latest/api/token") => {
            return format!(
                "found no credentials; set {KEYS}, or AWS_SKIP_SIGNATURE=true for a public bucket"
            );
        }
        None if text.contains("HTTP error") => {
            let first: &dyn std::error::Error = error;
            let root = std::iter::successors(Some(first), |cause| cause.source()).last();
            return format!(
                "cannot reach the server ({}); check AWS_ENDPOINT_URL and the network",
                root.unwrap_or(first)
            );
        }
        None => return text,
    };
    let said = element("Message").or(element("Code")).unwrap_or_default();
    format!("the server says: {}{cure}", said.trim_end_matches('.'))
}
