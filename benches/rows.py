"""Bits for a whole row, beside Parquet, pcodec, DuckDB and ClickHouse."""

import json
from contextlib import closing
from pathlib import Path
from statistics import geometric_mean

import pyarrow as pa
import pyarrow.parquet as pq

from .bench import Bench
from .clickhouse import ClickHouse
from .column_forms import forms
from .compressors import Compressors
from .fixes import FIX_COLUMNS, count
from .ppq import disk_bytes
from .report import columns, note, table, times
from .row_compressors import (
    duckdb_bytes,
    pcodec_bytes,
    plain_parquet_bytes,
    tuned_parquet_bytes,
)

BOUND = 10

# Bytes, by the name of what takes them.
Sizes = dict[str, int]


def rounded_rows(source: Path) -> pa.Table:
    """The rows, with positions as integers on the coarsest grid that keeps the bound."""
    rows = pq.read_table(source)
    for name, axis in zip(["lon", "lat"], Compressors(source).rounded(BOUND)):
        rows = rows.set_column(rows.column_names.index(name), name, pa.array(axis))
    return rows


def measure_peers(source: Path, work: Path) -> tuple[Sizes, Sizes]:
    """Their bytes for whole rows, and for the extra columns alone."""
    rows = rounded_rows(source)
    whole = {
        "Parquet with zstd": plain_parquet_bytes(rows, work),
        "DuckDB's own file": duckdb_bytes(rows, work),
    }
    extra = {}
    forms_by_name = {
        name: forms(rows[name].combine_chunks()) for name in rows.column_names
    }
    with closing(ClickHouse(work)) as clickhouse:
        for peer, column_bytes in [
            ("Tuned Parquet", tuned_parquet_bytes),
            ("ClickHouse, best codecs", clickhouse.column_bytes),
            ("pcodec", pcodec_bytes),
        ]:
            best = {
                name: min(map(column_bytes, column_forms))
                for name, column_forms in forms_by_name.items()
            }
            whole[peer] = sum(best.values())
            extra[peer] = whole[peer] - sum(best[name] for name in FIX_COLUMNS)
    return whole, extra


def peers(bench: Bench, source: Path) -> list[Sizes]:
    """What `measure_peers` gives, which does not depend on ppq."""

    def measure(out: Path) -> None:
        out.write_text(json.dumps(measure_peers(source, bench.work)))

    return json.loads(bench.cached(source, f"rows-{BOUND}.json", measure).read_text())


def bits_of(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """Floats as their bits, so that NaN equals itself and -0 differs from 0."""
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64()).combine_chunks().view(pa.int64())
    return column


def changed_columns(bench: Bench, store: Path, source: Path) -> list[str]:
    """Those, other than the positions, that the store does not give back exactly."""
    exported = bench.work / f"{source.stem}-exported.parquet"
    bench.ppq.run("export", store, exported)
    order = [("id", "ascending"), ("ts", "ascending")]
    given = pq.read_table(source).drop_columns(["lon", "lat"]).sort_by(order)
    stored = pq.read_table(exported).sort_by(order)
    return [
        name
        for name in given.column_names
        if not bits_of(stored[name].cast(given[name].type)).equals(bits_of(given[name]))
    ]


def run(bench: Bench) -> None:
    whole, extra = {}, {}
    ratios: dict[str, list[float]] = {}
    for name, source in bench.sets("rows").items():
        note(f"size of the rows of {name}")
        bits = 8 / count(source)
        their_whole, their_extra = peers(bench, source)
        store = bench.new_store()
        bench.ppq.load(store, source, "--max-error", BOUND)
        changed = changed_columns(bench, store, source)
        bench.expect(not changed, f"rows: ppq changed {changed} of {name}")
        ours = disk_bytes(store)
        our_extra = bench.ppq.info(store)["bytes_by_part"]["columns"]

        whole[name] = {peer: size * bits for peer, size in their_whole.items()}
        whole[name]["**ppq**"] = ours * bits
        extra[name] = {peer: size * bits for peer, size in their_extra.items()}
        extra[name]["**ppq**"] = our_extra * bits
        for peer, size in their_whole.items():
            ratios.setdefault(peer, []).append(ours / size)

    columns(f"Whole rows at {BOUND} m, bits a row", whole)
    table(
        "ppq's size over each peer's",
        ["", *whole, "Geometric mean"],
        [
            [peer, *map(times, by_set), times(geometric_mean(by_set))]
            for peer, by_set in ratios.items()
        ],
    )
    columns("The extra columns alone, bits a row", extra)
