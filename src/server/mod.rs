//! Serves stores over the PostgreSQL protocol. Only the command uses this module.
//!
//! Each part uses only those listed before it:
//!
//! | Part | Job |
//! |---|---|
//! | [`client_error`], [`limits`], [`options`] | errors as clients get them, the fixed limits, and what the user chose |
//! | [`interrupt`] | stops a statement: by request, at its deadline, or when either side goes away |
//! | [`values`] | PostgreSQL's types, and their values as text and as binary |
//! | [`wire`] | messages on a socket, TLS and logging in |
//! | [`statement`] | parses SQL, and decides whether it is allowed |
//! | [`dialect`] | turns what clients ask of PostgreSQL's catalogue and of PostGIS into our SQL |
//! | [`database`] | one client's session, with its settings, views and share of memory |
//! | [`conversation`] | answers one client's messages |
//! | [`listener`] | accepts clients, and gives each its threads |
//!
//! The `pgwire` crate encodes and decodes the messages, and checks passwords. The loop that reads
//! messages is ours, because it must refuse a long one before storing it, and notice a closed socket
//! during a statement.

mod client_error;
mod conversation;
mod database;
mod dialect;
mod interrupt;
mod limits;
mod listener;
mod options;
mod statement;
mod values;
mod wire;

pub(crate) use self::listener::Server;
pub(crate) use self::options::{ServedStore, ServerOptions, USER};
pub(crate) use self::wire::new_password;
