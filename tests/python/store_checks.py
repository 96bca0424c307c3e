"""What the tests of the format share: the frozen stores' folders, and ways to look into a store."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from read_store import read_manifest
from store_reader.coded_file import read_pieces
from store_reader.column import ColumnModel
from store_reader.column_history import ColumnHistory

ROOT = Path(__file__).resolve().parents[2]
FROZEN_1 = ROOT / "tests/stores/v1"
FROZEN_2 = ROOT / "tests/stores/v2"
# Those of `frozen_rows.values_by_type` that go in the columns file.
UNCODED_TYPES = {"a_list", "decimal256", "huge", "struct"}


def export(ppq, store, folder):
    ppq("export", store, folder / "export.parquet")
    return pq.read_table(folder / "export.parquet")


def assert_same(found, wanted):
    """Compares floats by their bits, so that NaN equals itself and -0.0 is not 0.0."""
    assert found.column_names == wanted.column_names
    for name in wanted.column_names:
        a, b = (table[name].combine_chunks() for table in (found, wanted))
        assert a.type == b.type, name
        if pa.types.is_floating(a.type):
            a, b = (column.view(f"uint{column.type.bit_width}") for column in (a, b))
        assert a.equals(b), name


def rows_of_format_2(name):
    """What went into a frozen store of format 2. Three have the rows of their namesakes in format 1."""
    folder = FROZEN_1 if name in ("lossless", "planar", "periods") else FROZEN_2
    return pq.read_table(folder / f"{name}.parquet")


def formats(store):
    """The format of a store's manifest, and those of its files."""
    outer = json.loads(max(store.glob("manifests/*.json")).read_bytes())
    return outer["format"], [
        file.get("format", 1) for file in outer["manifest"]["files"]
    ]


def blocks_of(store, file):
    return pq.read_table(store / "data" / f"{file['name']}.parquet").to_pylist()


def coded_columns(store):
    """The model and the chunks of each coded column of a store of one file, by its name.

    Only its last columns may have been dropped, and those are left out.
    """
    manifest = read_manifest(store)
    (file,) = manifest["files"]
    path = store / "data" / f"{file['name']}.parquet"
    blocks = blocks_of(store, file)
    objects = max(block["last_object"] for block in blocks) + 1
    names = ColumnHistory(manifest).schema.names[4:]
    coded = read_pieces(pq.read_table(path.with_suffix(".coded.parquet")), len(blocks))
    return {
        names[n]: (ColumnModel(pieces.model, objects, len(blocks)), pieces.chunks)
        for n, pieces in coded.items()
        if n < len(names)
    }
