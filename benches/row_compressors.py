"""The bytes that Parquet, pcodec and DuckDB take for whole rows or for one column."""

from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pcodec import ChunkConfig, ModeSpec, standalone

from .column_forms import is_number, is_text
from .compressors import ROW_GROUP, parquet_bytes
from .fixes import quoted

ZSTD_LEVEL = 9


def plain_parquet_bytes(table: pa.Table, work: Path) -> int:
    """The smaller of pyarrow's file and DuckDB's, in their default encodings."""
    file = work / "plain.parquet"
    duckdb.from_arrow(table).write_parquet(str(file), compression="zstd")
    return min(parquet_bytes(table), file.stat().st_size)


def parquet_encodings(kind: pa.DataType) -> list[str | None]:
    """Those that suit a type. None stands for a dictionary."""
    if pa.types.is_integer(kind):
        return [None, "PLAIN", "BYTE_STREAM_SPLIT", "DELTA_BINARY_PACKED"]
    if pa.types.is_floating(kind):
        return [None, "PLAIN", "BYTE_STREAM_SPLIT"]
    if is_text(kind):
        return [None, "PLAIN", "DELTA_BYTE_ARRAY"]
    return [None]


def tuned_parquet_bytes(column: pa.Array) -> int:
    """A column's pages in the best of Parquet's encodings, without the file's footer."""

    def size(encoding: str | None) -> int:
        sink = pa.BufferOutputStream()
        pq.write_table(
            pa.table({"value": column}),
            sink,
            compression="zstd",
            compression_level=ZSTD_LEVEL,
            row_group_size=ROW_GROUP,
            use_dictionary=encoding is None,
            column_encoding=encoding,
            write_statistics=False,
        )
        file = sink.getvalue()
        return file.size - pq.read_metadata(pa.BufferReader(file)).serialized_size

    return min(map(size, parquet_encodings(column.type)))


def pcodec_stream_bytes(numbers: NDArray) -> int:
    """One unbroken stream, in the better of pcodec's automatic and dictionary modes."""
    if numbers.itemsize == 1:
        numbers = numbers.astype(np.int16)
    configs = [ChunkConfig(), ChunkConfig(mode_spec=ModeSpec.try_dict())]
    return min(len(standalone.simple_compress(numbers, each)) for each in configs)


def pcodec_numbers_bytes(numbers: NDArray) -> int:
    """The numbers as they are, or as the values and lengths of their runs."""
    if len(numbers) == 0:
        return 0
    starts = np.flatnonzero(np.append(True, numbers[1:] != numbers[:-1]))
    lengths = np.diff(starts, append=len(numbers))
    as_runs = pcodec_stream_bytes(numbers[starts]) + pcodec_stream_bytes(lengths)
    return min(as_runs, pcodec_stream_bytes(numbers))


def pcodec_bytes(column: pa.Array) -> int:
    """pcodec takes only numbers, so nulls become flags, and other values get numbers."""
    values, size = column.drop_null(), 0
    if column.null_count > 0:
        size += pcodec_numbers_bytes(column.is_null().to_numpy(zero_copy_only=False))
    if not is_number(column.type):
        dictionary = values.unique()
        size += tuned_parquet_bytes(dictionary)
        values = pc.index_in(values, dictionary)
    return size + pcodec_numbers_bytes(values.to_numpy())


def duckdb_bytes(table: pa.Table, work: Path) -> int:
    """A database in the newest format, with the best of its sizes of block."""

    def size(block_bytes: int) -> int:
        file = work / "rows.duckdb"
        with duckdb.connect() as database:
            database.register("given", table)
            database.execute(
                f"""ATTACH {quoted(file)} AS own
                        (BLOCK_SIZE {block_bytes}, STORAGE_VERSION 'latest');
                    CREATE TABLE own.t AS FROM given;
                    CHECKPOINT own"""
            )
        file_bytes = file.stat().st_size
        file.unlink()
        return file_bytes

    return min(size(kibibytes * 1024) for kibibytes in (16, 32, 64, 128, 256))
