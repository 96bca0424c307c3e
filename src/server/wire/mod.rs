//! Messages on a socket, TLS and logging in. Nothing here knows about SQL.

mod door;
mod inbox;
mod outbox;
mod secrets;
mod tls;

pub(super) use self::door::{Arrival, Client, Door};
pub(super) use self::inbox::Inbox;
pub(super) use self::outbox::Outbox;
pub(super) use self::secrets::CancelKey;
pub(crate) use self::secrets::new_password;
