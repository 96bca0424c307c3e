//! Interprets a failed request to S3.
//!
//! `object_store` keeps most of what the server answered only in the text of its error, so these
//! functions search that text.

use std::error::Error as StdError;

use object_store::Error;

const KEY_VARIABLES: &str = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";

/// Whether a failure says that the bucket does not exist.
pub(super) fn is_missing_bucket(error: &Error) -> bool {
    error.to_string().contains("<Code>NoSuchBucket</Code>")
}

/// Whether a failure is the server's own refusal, after which the request can have no effect. A
/// server's fault or a gateway's time-out is no refusal: the request may be carried out even so.
pub(super) fn is_refusal(error: &Error) -> bool {
    match error {
        Error::NotFound { .. }
        | Error::NotImplemented { .. }
        | Error::PermissionDenied { .. }
        | Error::Unauthenticated { .. } => true,
        _ => {
            let text = error.to_string();
            text.contains("status code: 400") || text.contains("status code: 501")
        }
    }
}

/// A failure's cause and cure on one line. The error's own message has XML and timings.
pub(super) fn explain(error: &Error) -> String {
    let text = error.to_string();
    if let Some(code) = xml_element(&text, "Code") {
        let message = xml_element(&text, "Message").unwrap_or(code).trim_end_matches('.');
        match cure_for(code) {
            Some(cure) => format!("the server says: {message}; {cure}"),
            None => format!("the server says: {message}"),
        }
    } else if text.contains("redirect without LOCATION") {
        "the bucket is in another region; set AWS_REGION".into()
    } else if text.contains("/latest/api/token") {
        // With no keys in the environment, the client tried to get some as an EC2 instance does.
        format!(
            "found no credentials; set {KEY_VARIABLES}, or AWS_SKIP_SIGNATURE=true for a public \
             bucket"
        )
    } else if text.contains("HTTP error") {
        let cause = root_cause(error);
        format!("cannot reach the server ({cause}); check AWS_ENDPOINT_URL and the network")
    } else {
        text
    }
}

/// What to do about the error that S3 names with `code`, for the usual ones.
fn cure_for(code: &str) -> Option<String> {
    Some(match code {
        "NoSuchBucket" => "create it first".into(),
        "InvalidAccessKeyId" | "SignatureDoesNotMatch" => format!("check {KEY_VARIABLES}"),
        "ExpiredToken" | "InvalidToken" => "renew AWS_SESSION_TOKEN".into(),
        "AccessDenied" => "check what the keys may do in this bucket".into(),
        "AuthorizationHeaderMalformed" => "check AWS_REGION".into(),
        "NotImplemented" => "commits need a server with conditional puts".into(),
        _ => return None,
    })
}

/// What is between the first `<name>` in `text` and its closing tag.
fn xml_element<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let (_, after_opening_tag) = text.split_once(&format!("<{name}>"))?;
    let (content, _) = after_opening_tag.split_once(&format!("</{name}>"))?;
    Some(content)
}

/// The last in the chain of an error's sources, such as "connection refused".
fn root_cause(mut error: &dyn StdError) -> &dyn StdError {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
