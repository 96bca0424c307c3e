//! The SQL statements that create or change a store.
//!
//! | Statement | Path |
//! |---|---|
//! | `CREATE EXTERNAL TABLE … STORED AS PPQ` | [`create_table`] |
//! | `COPY … STORED AS PPQ` | [`copy_to`], and then [`crate::sink`] |
//! | `INSERT INTO` | [`checks`], the table's provider, and then [`crate::sink`] |
//! | `DELETE` | [`checks`], and then [`deletion`] with [`ambiguous_ids`] |
//!
//! [`options_clause`] reads the `OPTIONS` of the first two.

mod ambiguous_ids;
mod checks;
mod copy_to;
mod create_table;
mod deletion;
mod options_clause;

pub(crate) use self::checks::{CheckWrites, has_subquery};
pub(crate) use self::copy_to::PpqFormat;
pub(crate) use self::create_table::PpqTableFactory;
