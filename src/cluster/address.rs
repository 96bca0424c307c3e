//! The address at which clients and executors reach a scheduler.

use std::fmt;
use std::str::FromStr;

use url::Url;

use crate::{Error, Result};

/// A scheduler's host and port. It displays as a URL, such as `http://127.0.0.1:50050`.
#[derive(Clone, Debug)]
pub(crate) struct SchedulerAddress {
    /// A name or an IP address, in brackets if it is an IPv6 address.
    pub host: String,
    pub port: u16,
}

impl SchedulerAddress {
    /// Reads `host:port`, with nothing after it but slashes.
    fn from_host_and_port(text: &str) -> Option<Self> {
        // With a scheme that it knows, such as `http`, the parser would hide the default port.
        let url = Url::parse(&format!("df://{text}")).ok()?;
        let host = url.host_str()?;
        let port = url.port()?;
        let has_nothing_else = url.as_str().trim_end_matches('/') == format!("df://{host}:{port}");
        if has_nothing_else { Some(Self { host: host.into(), port }) } else { None }
    }
}

impl FromStr for SchedulerAddress {
    type Err = Error;

    /// Reads `host:port`, which may follow `http://` or Ballista's `df://`.
    fn from_str(text: &str) -> Result<Self> {
        let host_and_port =
            text.strip_prefix("http://").or(text.strip_prefix("df://")).unwrap_or(text);
        Self::from_host_and_port(host_and_port).ok_or_else(|| {
            ppq_error::invalid(format!(
                "`{text}` is not a scheduler's address, such as http://127.0.0.1:50050"
            ))
        })
    }
}

impl fmt::Display for SchedulerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "http://{}:{}", self.host, self.port)
    }
}
