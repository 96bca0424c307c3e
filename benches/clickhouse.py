"""The bytes that ClickHouse takes for a column, under the best of its codecs."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from chdb.session import Session

from .column_forms import is_text
from .fixes import quoted
from .row_compressors import ZSTD_LEVEL

ZSTD = f"ZSTD({ZSTD_LEVEL})"
INTEGER_CODECS = ["Delta", "DoubleDelta", "T64"]
FLOAT_CODECS = ["Gorilla", "FPC", "ALP"]

# These make each insert one part, with its rows in order and a file for each column.
SETTINGS = """SET max_threads = 1, input_format_parquet_preserve_order = 1,
    min_insert_block_size_rows = 1000000000, min_insert_block_size_bytes = 0,
    enable_alp_codec = 1, allow_suspicious_low_cardinality_types = 1,
    schema_inference_make_columns_nullable = 0, schema_inference_use_cache_for_file = 0"""
ENGINE = "MergeTree ORDER BY tuple() SETTINGS min_bytes_for_wide_part = 0"


def declarations(kind: str, column: pa.Array) -> list[str]:
    """The types and codecs to try for a column that ClickHouse calls a `kind`."""
    if column.null_count > 0:
        kind = f"Nullable({kind})"
    found = [f"{kind} CODEC({ZSTD})"]
    if pa.types.is_integer(column.type):
        found += [f"{kind} CODEC({codec}, {ZSTD})" for codec in INTEGER_CODECS]
    if pa.types.is_floating(column.type):
        found += [f"{kind} CODEC({codec}, {ZSTD})" for codec in FLOAT_CODECS]
    if is_text(column.type) or pa.types.is_floating(column.type):
        found.append(f"LowCardinality({kind}) CODEC({ZSTD})")
    return found


class ClickHouse:
    def __init__(self, work: Path) -> None:
        self.file = work / "column.parquet"
        self.session = Session(str(work / "clickhouse"))
        self.ask(SETTINGS)

    def close(self) -> None:
        self.session.close()

    def ask(self, statement: str) -> str:
        return str(self.session.query(statement, "TabSeparatedRaw")).strip()

    def column_bytes(self, column: pa.Array) -> int:
        """The compressed data alone, without marks or a primary index."""
        pq.write_table(pa.table({"value": column}), self.file)
        file = f"file({quoted(self.file)}, Parquet"
        kind = self.ask(f"SELECT toTypeName(value) FROM {file}) LIMIT 1")

        def size(declaration: str) -> int:
            self.ask(f"CREATE TABLE trial (value {declaration}) ENGINE = {ENGINE}")
            self.ask(
                f"INSERT INTO trial FROM {file}, 'value Nullable({kind})') SELECT *"
            )
            stored = self.ask(
                """SELECT sum(data_compressed_bytes) FROM system.parts
                   WHERE table = 'trial' AND active"""
            )
            self.ask("DROP TABLE trial SYNC")
            return int(stored)

        return min(map(size, declarations(kind, column)))
