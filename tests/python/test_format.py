"""What ppq writes today follows docs/format.md: a reader written from it gives the rows that went in."""

import math
import random
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from awkward_stores import START, STORES, assert_holds_source, make
from frozen_rows import fleet, values_by_type, with_columns
from read_store import read_manifest, read_store
from store_checks import (
    FROZEN_1,
    UNCODED_TYPES,
    assert_same,
    coded_columns,
    export,
    formats,
    rows_of_format_2,
)
from store_reader.bits import Stream
from write_stores import write_store


def import_table(ppq, table, folder, *options):
    """Appends to the store in `folder`, or makes it."""
    pq.write_table(table, folder / "input.parquet")
    ppq("import", folder / "store", folder / "input.parquet", *options)
    return folder / "store"


def frozen_fixes(name):
    """A frozen store's rows without their extra columns, by id and time."""
    return pq.read_table(FROZEN_1 / f"{name}.parquet").select(range(4))


@pytest.mark.parametrize("name", STORES)
def test_fresh_store(ppq, tmp_path, name):
    store = make(ppq, name, tmp_path)
    rows = read_store(store)
    assert_holds_source(rows, name)
    assert_same(rows, export(ppq, store, tmp_path))


@pytest.mark.parametrize("name", ["changed", "mixed", "history"])
def test_fresh_store_by_a_frozen_recipe(ppq_binary, tmp_path, name):
    write_store(Path(ppq_binary), tmp_path, name)
    assert_same(read_store(tmp_path / name), rows_of_format_2(name))


def test_harbour(ppq, harbour_csv, tmp_path):
    """It takes this many fixes to get several blocks, and tables that tell contexts apart."""
    ppq("import", tmp_path / "harbour", harbour_csv, "--lossless")
    rows = read_store(tmp_path / "harbour")
    assert len(rows) > 50_000
    assert_same(rows, export(ppq, tmp_path / "harbour", tmp_path))


@pytest.mark.parametrize("side", [1, 3, 5, 6, 11, 2048])
def test_codewords_of_any_side(ppq, tmp_path, side):
    """An odd side is padded, and an even one may be further down its quadtree."""
    options = ["--max-error", 1, "--epsilon-1", side]
    store = import_table(ppq, frozen_fixes("harbour"), tmp_path, *options)
    (summary,) = store.glob("data/*.parquet")
    assert Stream(pq.read_table(summary)["model"][0].as_py()).number() == side
    assert_same(read_store(store), export(ppq, store, tmp_path))


def columns_for_each_codec(fixes):
    """Each of these suits one of the ways to code a column."""
    rng, rows = np.random.default_rng(1), len(fixes)
    objects = np.unique(fixes["id"].to_numpy(), return_inverse=True)[1]
    micros = fixes["ts"].cast(pa.int64()).to_numpy()

    def walk(reach):
        return np.cumsum(rng.integers(-reach, reach + 1, rows))

    def sometimes():
        return rng.random(rows) < 0.02

    odd = rng.choice([math.nan, -0.0, math.inf], rows)
    # Some objects report whole feet, and others whole metres as feet. Only 0 is in both lists.
    height = (walk(3) % 100) ** 2
    feet = np.where(objects % 2, height * 2.0, height / 0.3048)
    return {
        "constant": pa.array(objects * 7919 % 1000, mask=objects % 9 == 0),
        "usual": pa.array(np.where(sometimes(), 0, objects * 7919 % 100_003)),
        "decimal": pa.array(walk(30) * 25 / 100, mask=sometimes()),
        "exceptions": pa.array(np.where(sometimes(), odd, walk(300) / 10)),
        "single": pa.array((walk(30) / 10).astype(np.float32)),
        "widened": pa.array(rng.random(rows, np.float32).astype(np.float64)),
        "noise": pa.array(rng.integers(-(2**63), 2**63, rows)),
        "dictionary": pa.array(rng.choice(rng.random(1000), rows), mask=sometimes()),
        "precisions": pa.array(feet),
        "received": pa.array(
            micros // 1000 + rng.integers(0, 50, rows),
            pa.timestamp("ms", "UTC"),
            mask=sometimes(),
        ),
        "tenths": pa.array((micros // 10**5 + 18_000 + objects) / 10),
        "text": pa.array([f"berth {n % 50}" for n in walk(1)], mask=sometimes()),
        "unique": pa.array([f"message number {n}" for n in range(rows)]),
    }


def test_each_column_codec(ppq, tmp_path):
    """It takes this many fixes to get several blocks."""
    fixes = frozen_fixes("periods")
    table = with_columns(fixes, columns_for_each_codec(fixes))
    store = import_table(ppq, table, tmp_path, "--max-error", 20)
    rows = read_store(store)
    assert_same(rows, table)
    assert_same(rows, export(ppq, store, tmp_path))

    # The rows above prove something of a codec only if ppq chose it.
    coded = coded_columns(store)
    models = {name: model for name, (model, _) in coded.items()}
    listed = {name: model.key_map.listed for name, model in models.items()}
    notation = {name: model.key_map.main.notation for name, model in models.items()}
    assert not models["constant"].has_pages
    assert models["usual"].has_pages and any(models["usual"].object_keys)
    assert models["decimal"].by_difference and models["decimal"].key_map.main.step == 25
    assert (notation["decimal"], len(listed["decimal"])) == (6, 0)
    assert (notation["exceptions"], len(listed["exceptions"])) == (4, 3)
    assert (notation["single"], notation["widened"]) == (5, 1)
    assert max(bits for _, bits, _ in models["noise"].change_code.bins) > 56
    assert len(listed["dictionary"]) == 1000 and not models["dictionary"].by_difference
    assert len(listed["precisions"]) > len(set(listed["precisions"]))
    assert models["received"].clock.tick == 10**6
    assert models["tenths"].clock.dial.notation == 4
    assert len(models["text"].change_code.tables) > 1
    assert "unique" not in coded
    pages_by_block = [Stream(chunk).number() + 1 for chunk in coded["decimal"][1]]
    assert len(pages_by_block) > 1 and min(pages_by_block) > 1


def columns_of_each_type(rows):
    """The frozen store's types and an empty text, with their values and nulls in random order."""
    rng = random.Random(1)
    kinds = values_by_type() | {"empty_text": (pa.string(), [""])}
    # In order of name, coded and other columns are interleaved.
    return {
        name: pa.array(rng.choices([None, *values], k=rows), kind)
        for name, (kind, values) in sorted(kinds.items())
    }


def test_each_column_type(ppq, tmp_path):
    fixes = frozen_fixes("lossy")
    columns = columns_of_each_type(len(fixes))
    table = with_columns(fixes, columns)
    store = import_table(ppq, table, tmp_path)
    assert set(coded_columns(store)) == set(columns) - UNCODED_TYPES
    rows = read_store(store)
    assert_same(rows, table)
    assert_same(rows, export(ppq, store, tmp_path))


def rounded_float(v, bound, narrow):
    """The rule of "Bounds for columns". `narrow` gives the nearest value of the column's type."""
    denominator = 1.0
    while 2.0 * bound * denominator < 100.0:
        denominator *= 10.0
    numerator = math.floor(2.0 * bound * denominator * (1.0 + 2.0**-50))
    steps = v * denominator / numerator
    nearest = float(np.rint(steps))
    for n in (nearest, nearest + math.copysign(1.0, steps - nearest)):
        near = float(narrow(n * numerator / denominator + 0.0))
        if abs(near - v) <= bound:
            return near
    return v


def test_bounded_columns_are_rounded_by_the_rule(ppq, tmp_path):
    fixes, rng = frozen_fixes("lossy"), random.Random(1)
    odd = [math.nan, math.inf, -0.0, 1e30]
    floats = [*odd, *(rng.randrange(-9999, 9999) / 100 for _ in range(len(fixes) - 4))]
    integers = [n % 256 - 128 for n in range(len(fixes))]
    columns = {
        "double": pa.array(floats),
        "single": pa.array(floats, pa.float32()),
        "small": pa.array(integers, pa.int8()),
        "price": pa.array([Decimal(n) / 10 for n in integers], pa.decimal128(9, 1)),
    }
    bounds = {"double": 0.05, "single": 0.35, "small": 5.0, "price": 0.55}
    options = [f"--column-error={name}={bound}" for name, bound in bounds.items()]
    store = import_table(ppq, with_columns(fixes, columns), tmp_path, *options)
    assert read_manifest(store)["settings"]["column_error"] == bounds

    elevens = [(n + 5) // 11 * 11 for n in integers]
    wanted = {
        "double": [rounded_float(v, 0.05, float) for v in floats],
        "single": [
            rounded_float(v, 0.35, np.float32) for v in columns["single"].to_pylist()
        ],
        "small": [
            near if -128 <= near < 128 else n for n, near in zip(integers, elevens)
        ],
        "price": [Decimal(near) / 10 for near in elevens],
    }
    wanted = {name: pa.array(wanted[name], columns[name].type) for name in columns}
    assert_same(read_store(store), with_columns(fixes, wanted))


def test_store_of_both_formats(ppq, tmp_path):
    store = shutil.copytree(FROZEN_1 / "columns", tmp_path / "store")
    assert formats(store) == (1, [1])
    old = pq.read_table(FROZEN_1 / "columns.parquet")
    # These come so much later that they leave the old file as it is.
    later = pc.add(old["ts"], pa.scalar(2 * START, pa.duration("us")))
    new = old.set_column(1, "ts", later).cast(old.schema)
    wanted = pa.concat_tables([old, new]).sort_by(
        [("id", "ascending"), ("ts", "ascending")]
    )

    import_table(ppq, new, tmp_path)
    assert formats(store) == (2, [1, 2])
    assert_same(read_store(store), wanted)
    assert_same(export(ppq, store, tmp_path), wanted)

    ppq("compact", store, "--all")
    assert set(formats(store)[1]) == {2}
    assert_same(read_store(store), wanted)


def test_store_whose_columns_have_changed(ppq, tmp_path):
    store = shutil.copytree(FROZEN_1 / "columns", tmp_path / "t")
    ppq("sql", store, "-c", "ALTER TABLE t DROP speed, DROP raw, RENAME note TO speed")
    later_values = ["1,", "300,9", "2,1e-7", "3,-0.25", "0.5,NaN", "1,text"]
    for day, values in enumerate(later_values, 1):
        text = f"id,ts,lon,lat,small,raw\nnew,2030-01-0{day} 00:00:00,1,2,{values}\n"
        (tmp_path / "day.csv").write_text(text)
        ppq("import", store, tmp_path / "day.csv")
        assert_same(read_store(store), export(ppq, store, tmp_path))
    rows = read_store(store).filter(pc.field("id") == "new")
    assert rows["small"].to_pylist() == [1, 300, 2, 3, 0.5, 1]
    assert rows["raw"].to_pylist() == [None, "9", "0.0000001", "-0.25", "NaN", "text"]


def test_doubles_that_become_text(ppq, tmp_path):
    """Powers of two have uneven neighbours, and large eighths lie halfway between two decimals."""
    rng = np.random.default_rng(1)
    doubles = [
        2.0**50 + 0.25,
        -math.inf,
        *2.0 ** np.arange(-1074, 1024, 3),
        *rng.integers(-(2**53), 2**53, 300) / 8,
        *rng.integers(0, 2**64, 300, np.uint64).view(np.float64),
    ]
    for day, values in enumerate([pa.nulls(1), doubles, ["text"]]):
        table = fleet(1, len(values), day).append_column("reading", pa.array(values))
        store = import_table(ppq, table, tmp_path)
    rows = read_store(store)
    assert rows["reading"][:3].to_pylist() == [None, "1125899906842624.3", "-inf"]
    assert_same(rows, export(ppq, store, tmp_path))


def test_store_with_pages(ppq, tmp_path):
    """Under the least memory limit, one row with so long a note is a file too full to merge."""
    store = tmp_path / "t.ppq"
    script = [
        f"""CREATE EXTERNAL TABLE t (id TEXT, ts TIMESTAMP, lon DOUBLE, lat DOUBLE, note TEXT)
            STORED AS PPQ LOCATION '{store}'""",
        *(
            f"INSERT INTO t VALUES ('a', to_timestamp({n * 60}), {n / 100}, 50, repeat('x', 900000))"
            for n in range(135)
        ),
    ]
    ppq("sql", "--memory-limit", "32M", "-c", ";".join(script))
    assert read_manifest(store)["pages"]
    rows = read_store(store)
    assert len(rows) == 135
    assert_same(rows, export(ppq, store, tmp_path))
