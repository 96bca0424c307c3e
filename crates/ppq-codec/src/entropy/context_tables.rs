//! All the entropy tables of a file's times or of its steps, and which of them each context uses
//! (docs/format.md, "The model").

use std::sync::OnceLock;

use super::decode_entry::append_entries;
use super::states::STATES;
use super::symbol::Symbol;
use super::table::Table;
use crate::bits::{BitReader, BitWriter, bit_width};
use crate::malformed::{DecodeResult, require};

/// The number of contexts. Several may share a table.
pub(crate) const CONTEXTS: usize = 1024;

/// An entropy table for each context.
#[derive(Debug)]
pub struct ContextTables {
    /// For each context, an index into `tables`.
    table_of_context: Vec<u16>,
    tables: Vec<Table>,
    /// Built on first use, since many queries open a file but decode nothing from it.
    decode_tables: OnceLock<DecodeTables>,
}

/// The tables as the decoder looks them up: a context's entry for a state is
/// `entries[start_of_context[context] + state]`.
#[derive(Debug)]
pub(crate) struct DecodeTables {
    pub start_of_context: Box<[u32; CONTEXTS]>,
    /// [`STATES`] entries for each table. It is empty if no segment of the file has two points.
    pub entries: Vec<u64>,
}

impl ContextTables {
    pub(super) fn new(table_of_context: Vec<u16>, tables: Vec<Table>) -> Self {
        Self { table_of_context, tables, decode_tables: OnceLock::new() }
    }

    /// An estimate of the memory that the tables take once their decode tables have been built. The
    /// store's cache counts this against its limit.
    pub fn memory_bytes(&self) -> usize {
        self.tables.len() * STATES * 10 + CONTEXTS * 6
    }

    #[inline(always)]
    pub(super) fn table_index(&self, context: u16) -> usize {
        usize::from(self.table_of_context[usize::from(context)])
    }

    #[inline(always)]
    pub(crate) fn decode_tables(&self) -> &DecodeTables {
        self.decode_tables.get_or_init(|| self.build_decode_tables())
    }

    fn build_decode_tables(&self) -> DecodeTables {
        let mut entries = Vec::with_capacity(self.tables.len() * STATES);
        for table in &self.tables {
            append_entries(table, &mut entries);
        }
        let start_of_context = Box::new(std::array::from_fn(|context| {
            u32::from(self.table_of_context[context]) * STATES as u32
        }));
        DecodeTables { start_of_context, entries }
    }

    /// Writes the runs of contexts that share a table, and then the tables. `write_symbols` writes
    /// the symbols of one table.
    pub(crate) fn write(
        &self,
        write_symbols: impl Fn(&[Symbol], &mut BitWriter),
        out: &mut BitWriter,
    ) {
        let table_count = self.tables.len() as u64;
        out.write_number(table_count);
        for run in self.table_of_context.chunk_by(|a, b| a == b) {
            out.write_golomb(run.len() as u64 - 1, 0);
            out.write_bits(run[0].into(), bit_width(table_count));
        }
        for table in &self.tables {
            write_symbols(&table.symbols, out);
            table.write_states(out);
        }
    }

    /// Reads what [`Self::write`] wrote. `read_symbols` reads the symbols of one table.
    pub(crate) fn read(
        read_symbols: impl Fn(&mut BitReader) -> DecodeResult<Vec<Symbol>>,
        reader: &mut BitReader,
    ) -> DecodeResult<Self> {
        let table_count = reader.read_count(CONTEXTS)?;
        let mut table_of_context = Vec::with_capacity(CONTEXTS);
        while table_of_context.len() < CONTEXTS {
            let repeats = reader.read_golomb(0)?;
            let table_index = reader.read_bits(bit_width(table_count as u64))?;
            require(repeats < (CONTEXTS - table_of_context.len()) as u64)?;
            // The vector decoder does not check this again. If there are no tables, every context
            // must have the table index 0.
            require(table_index < table_count.max(1) as u64)?;
            table_of_context.extend(std::iter::repeat_n(table_index as u16, repeats as usize + 1));
        }
        let tables = (0..table_count)
            .map(|_| Table::read_states(read_symbols(reader)?, reader))
            .collect::<DecodeResult<_>>()?;
        Ok(Self::new(table_of_context, tables))
    }
}
