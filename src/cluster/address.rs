//! Where a scheduler is.

use std::fmt;
use std::str::FromStr;

use url::Url;

use crate::{Error, ErrorKind, Result};

#[derive(Clone, Debug)]
pub(crate) struct Address {
    /// A name or an address, in brackets if it is of IPv6.
    pub host: String,
    pub port: u16,
}

impl Address {
    pub(crate) fn unreachable(&self, cause: impl fmt::Display) -> Error {
        ppq_error::of_kind(
            ErrorKind::Io,
            format!("no scheduler answers at {self} ({cause}); `ppq scheduler` starts one"),
        )
    }
}

impl FromStr for Address {
    type Err = Error;

    /// Reads `host:port`, which may follow `http://` or Ballista's `df://`.
    fn from_str(text: &str) -> Result<Self> {
        let rest = text.strip_prefix("http://").or(text.strip_prefix("df://")).unwrap_or(text);
        let read = |url: Url| {
            let address = Self { host: url.host_str()?.into(), port: url.port()? };
            let is_all = url.as_str().trim_end_matches('/')
                == format!("df://{}:{}", address.host, address.port);
            is_all.then_some(address)
        };
        Url::parse(&format!("df://{rest}")).ok().and_then(read).ok_or_else(|| {
            ppq_error::invalid(format!(
                "`{text}` is not a scheduler's address, such as http://127.0.0.1:50050"
            ))
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "http://{}:{}", self.host, self.port)
    }
}
