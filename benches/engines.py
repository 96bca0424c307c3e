"""The query engines that ppq is timed against, each with the fixes in two orders."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import datafusion
import duckdb
import pyarrow as pa
import sedonadb

from .bench import Bench
from .fixes import quoted
from .workloads import Box, Table

Rows = list[tuple[Any, ...]]


@dataclass
class Engine:
    name: str
    ask: Callable[[str], Rows]
    tables: list[Table]


def sort_to_parquet(query: str, order: str, out: Path) -> None:
    with duckdb.connect() as database:
        database.execute(
            f"COPY ({query} ORDER BY {order}) TO {quoted(out)} (COMPRESSION zstd)"
        )


def rows(table: pa.Table | pa.RecordBatch) -> Rows:
    return list(zip(*(column.to_pylist() for column in table.columns)))


def duckdb_parquet(files: dict[str, Path]) -> Engine:
    database = duckdb.connect()
    database.execute("SET parquet_metadata_cache = true")
    for name, path in files.items():
        database.execute(f"CREATE VIEW {name} AS FROM {quoted(path)}")
    tables = [Table(name) for name in files]
    return Engine(
        "DuckDB, Parquet", lambda sql: database.execute(sql).fetchall(), tables
    )


def datafusion_parquet(files: dict[str, Path]) -> Engine:
    context = datafusion.SessionContext()
    for name, path in files.items():
        context.register_parquet(name, str(path))

    def ask(sql: str) -> Rows:
        return [row for batch in context.sql(sql).collect() for row in rows(batch)]

    return Engine("DataFusion, Parquet", ask, [Table(name) for name in files])


def duckdb_native(bench: Bench, source: Path, files: dict[str, Path]) -> Engine:
    def load(out: Path) -> None:
        with duckdb.connect(out) as database:
            for name, path in files.items():
                database.execute(f"CREATE TABLE {name} AS FROM {quoted(path)}")

    database = duckdb.connect(
        bench.cached(source, "native.duckdb", load), read_only=True
    )
    tables = [Table(name) for name in files]
    return Engine(
        "DuckDB, own tables", lambda sql: database.execute(sql).fetchall(), tables
    )


def sedona(bench: Bench, source: Path, by_time: Path) -> Engine:
    """GeoParquet points, in order of time and along a space-filling curve."""
    context = sedonadb.connect()
    context.read_parquet(by_time).to_view("plain")
    points = (
        "SELECT id, ts, ST_SetSRID(ST_Point(lon, lat), 4326) AS geometry FROM plain"
    )

    def inside(box: Box) -> str:
        ring = "{0} {1}, {2} {1}, {2} {3}, {0} {3}, {0} {1}".format(*box)
        return f"ST_Intersects(geometry, ST_GeomFromText('POLYGON(({ring}))', 4326))"

    tables = []
    for order in ("ts", "geometry"):

        def write(out: Path, order: str = order) -> None:
            context.sql(points).to_parquet(
                out, sort_by=order, geoparquet_version="1.1", max_row_group_size=131_072
            )

        path = bench.cached(source, f"points_by_{order}.parquet", write)
        context.read_parquet(path).to_view(f"by_{order}")
        columns = "id, ts, geometry, ST_X(geometry) AS lon, ST_Y(geometry) AS lat"
        tables.append(Table(f"(SELECT {columns} FROM by_{order})", inside))
    return Engine(
        "SedonaDB, GeoParquet",
        lambda sql: rows(context.sql(sql).to_arrow_table()),
        tables,
    )


def in_both_orders(bench: Bench, source: Path) -> dict[str, Path]:
    """Parquet files of the same rows, by the names of their tables."""
    by_time = bench.cached(
        source,
        "by_time.parquet",
        lambda out: sort_to_parquet(f"FROM {quoted(source)}", "ts", out),
    )
    return {"by_id": source, "by_time": by_time}


def engines(bench: Bench, source: Path) -> list[Engine]:
    """The first two are those on plain Parquet."""
    files = in_both_orders(bench, source)
    return [
        duckdb_parquet(files),
        datafusion_parquet(files),
        duckdb_native(bench, source, files),
        sedona(bench, source, files["by_time"]),
    ]
