//! Where a scheduler or an executor listens, and the name by which other machines reach it.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener};

use ppq_error::ErrorContext;
use url::Host;

use crate::Result;

/// A server's `--bind` and `--advertise`, checked.
pub(crate) struct ListenAddress {
    ip: IpAddr,
    /// What other machines call this one, as it would stand in a URL.
    advertised_host: String,
}

/// A port that this process holds for as long as it keeps the listener.
pub(super) struct BoundPort {
    /// It is in non-blocking mode, as Tokio requires.
    pub listener: TcpListener,
    pub port: u16,
}

impl ListenAddress {
    /// Without a name to `advertise`, the server advertises `ip` itself. In that case `ip` must not
    /// be `0.0.0.0` or `::`, which stand for all of a machine's addresses.
    pub(crate) fn new(ip: IpAddr, advertise: Option<&str>) -> Result<Self> {
        let advertised_host = match advertise {
            Some(name) => parse_host(name)?,
            None if ip.is_unspecified() => {
                return Err(ppq_error::invalid(format!(
                    "other machines cannot connect to {ip}; give this one's name with --advertise"
                )));
            }
            None => ip_as_host(ip),
        };
        Ok(Self { ip, advertised_host })
    }

    /// The address to listen on, as it would stand in a URL.
    pub(super) fn bind_host(&self) -> String {
        ip_as_host(self.ip)
    }

    /// The name by which other machines reach the server.
    pub(super) fn advertised_host(&self) -> &str {
        &self.advertised_host
    }

    /// Takes `port`, or any free one for 0.
    pub(super) fn bind(&self, port: u16) -> Result<BoundPort> {
        let address = SocketAddr::new(self.ip, port);
        bind(address)
            .map_err(|cause| ppq_error::io(format_args!("cannot listen on {address}"), cause))
    }

    /// A warning to append to a server's "ready" log line. It is empty unless other machines can
    /// reach the server.
    pub(super) fn security_warning(&self) -> &'static str {
        if self.ip.is_loopback() {
            ""
        } else {
            "; it has no authentication, so whoever reaches it can read and write this user's files"
        }
    }
}

fn bind(address: SocketAddr) -> io::Result<BoundPort> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let port = listener.local_addr()?.port();
    Ok(BoundPort { listener, port })
}

/// A name or an IP address that the user gave, as it would stand in a URL.
fn parse_host(name: &str) -> Result<String> {
    // `Host` would refuse an IPv6 address that has no brackets.
    if let Ok(ip) = name.parse() {
        return Ok(ip_as_host(ip));
    }
    let host = Host::parse(name).map_err(|cause| {
        ppq_error::invalid(format!("--advertise takes a host with no port, not `{name}`"))
            .caused_by(cause)
    })?;
    Ok(host.to_string())
}

/// An IPv6 address needs brackets, or a port could not be written after it.
fn ip_as_host(ip: IpAddr) -> String {
    if ip.is_ipv6() { format!("[{ip}]") } else { ip.to_string() }
}
