"""The frozen stores have the parts that their README lists, where docs/format.md puts them."""

import itertools
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from read_store import read_manifest
from store_checks import FROZEN_1, FROZEN_2, UNCODED_TYPES, blocks_of, coded_columns, rows_of_format_2
from store_reader.bits import Stream
from store_reader.column_history import ColumnHistory
from store_reader.index import candidates, read_lists, rect_of_box
from store_reader.lattice import Lattice
from store_reader.model import ESCAPE, read_model
from store_reader.segments import read_fixes, read_headers


def test_frozen_stores_have_each_column_codec():
    coded = coded_columns(FROZEN_2 / "codecs")
    models = {name: model for name, (model, _) in coded.items()}
    listed = {name: model.key_map.listed for name, model in models.items()}
    grids = {name: model.key_map.main for name, model in models.items()}
    assert list(coded) == rows_of_format_2("codecs").column_names[4:]

    # Keys without pages, with pages, and with both objects' keys and pages.
    assert not models["same"].has_pages and models["same"].object_keys == [1] * 4
    assert not models["constant"].has_pages
    assert models["constant"].object_keys == [1, 2, 0, 4]
    usual, chunks = coded_columns(FROZEN_2 / "places")["usual"]
    assert usual.has_pages and all(usual.object_keys) and len(chunks) > 1
    # Both forms of change, each with nulls.
    assert not models["category"].by_difference and models["decimal"].by_difference
    assert all(models[name].block_ranges[0].has_nulls for name in ("category", "decimal"))
    # Each kind of notation, and steps other than 1.
    kinds = ["raw_double", "widened", "exceptions", "single", "decimal"]
    assert [grids[name].notation for name in kinds] == [0, 1, 4, 5, 6]
    assert (grids["decimal"].step, grids["bounded"].step) == (25, 11)
    # Each kind of list.
    assert (len(listed["decimal"]), len(listed["exceptions"])) == (0, 3)
    values = pc.count_distinct(rows_of_format_2("codecs")["dictionary"]).as_py()
    assert len(listed["dictionary"]) == values
    assert len(listed["precisions"]) > len(set(listed["precisions"]))
    # Clocks with pages and without.
    received, tenths = models["received"], models["tenths"]
    assert received.has_pages and (received.clock.tick, received.clock.dial.notation) == (10**6, 0)
    assert not tenths.has_pages and (tenths.clock.tick, tenths.clock.dial.notation) == (10**8, 4)
    # Number codes with the widest offsets and with several tables, and chunks of several pages.
    assert max(bits for _, bits, _ in models["noise"].change_code.bins) == 63
    assert len(models["text"].change_code.tables) > 1
    assert len(models["shifts"].length_code.tables) > 1
    pages = {name: Stream(coded[name][1][0]).number() + 1 for name in ("text", "noise")}
    assert pages["text"] == 1 and pages["noise"] > 2


def test_frozen_types_are_in_both_files():
    names = set(rows_of_format_2("types").column_names[4:])
    uncoded = names - set(coded_columns(FROZEN_2 / "types"))
    assert uncoded == UNCODED_TYPES


def test_frozen_models_have_paths_and_plain_symbols():
    """Their codewords have an odd side, an even one with odd halves, and one that ppq chose."""
    sides, boxes = {}, {}
    for name in ("planar", "lossless", "periods"):
        file = read_manifest(FROZEN_2 / name)["files"][0]
        blocks = blocks_of(FROZEN_2 / name, file)
        sides[name] = Stream(blocks[0]["model"]).number()
        step_tables, _ = read_model(blocks[0]["model"], file["format"])
        boxes[name] = {box for symbols, _ in step_tables for box in symbols}
    assert (sides["planar"], sides["lossless"]) == (11, 6)
    assert [block["period"] for block in blocks] == [0, 1]
    assert len({tuple(symbols) for symbols, _ in step_tables}) == 6
    plain = {(n, n, -(2 ** (n - 1)), -(2 ** (n - 1))) for n in range(1, 12)}
    assert all(found - plain - {ESCAPE} for found in boxes.values())
    assert boxes["periods"] & plain and ESCAPE in boxes["lossless"]


def test_frozen_blocks_are_by_place():
    store = FROZEN_2 / "places"
    (file,) = read_manifest(store)["files"]
    blocks = blocks_of(store, file)
    assert {block["period"] for block in blocks} == {0}
    widths = [block["east"] - block["west"] for block in blocks]
    assert max(widths[:-1]) < 1 and widths[-1] > 60
    segments = [segment for block in blocks for segment in read_headers(block)]
    times = [segment.first_ts for segment in segments if segment.object == 1]
    assert len(times) == 3 and times != sorted(times)
    columns = pq.ParquetFile(store / "data" / f"{file['name']}.columns.parquet")
    assert columns.num_row_groups == len(blocks)


def test_frozen_columns_have_changed_in_each_way():
    manifest = read_manifest(FROZEN_2 / "changed")
    history = ColumnHistory(manifest)
    schemas = [history.schema_of(file.get("generation", 0)) for file in manifest["files"]]
    ids = {
        name: str(column["id"])
        for name, column in zip(history.schema.names[4:], history.current)
    }

    def types_by_file(column_id):
        return [str(it.field(column_id).type) if column_id in it.names else None for it in schemas]

    assert types_by_file(ids["small"]) == ["int8", "int64", "double", "double"]
    assert types_by_file(ids["flag"]) == ["string", "bool", "string", "string"]
    assert types_by_file(ids["level"]) == ["string", "int64", "double", "string"]
    assert types_by_file(ids["added"]) == [None, "uint16", "uint16", "int64"]
    # Column 1 was dropped, and a later one took its name.
    assert types_by_file("1") == ["string", "string", None, None]
    assert types_by_file(ids["gone"]) == [None, None, "int64", "int64"]
    assert {column["typing"] for column in history.current} == {"declared", "unset", "guessed"}


@pytest.mark.parametrize("name", ["v1/lossy", "v1/planar", "v2/lossless", "v2/planar", "v2/places"])
def test_index_leads_to_each_fix(name):
    store = FROZEN_1.parent / name
    manifest = read_manifest(store)
    settings, checked = manifest["settings"], 0
    lattice = Lattice(settings["max_error"], settings["planar"])
    for file in manifest["files"]:
        blocks = blocks_of(store, file)
        # The index is of stored positions, so remainders are left out.
        fixes = read_fixes(blocks, lattice, False, file.get("format", 1))
        for block in blocks:
            entries = read_lists(block["lists"])
            for n, segment in enumerate(read_headers(block)):
                for _, _, x, y in itertools.islice(fixes, segment.fixes):
                    checked += 1
                    assert n in candidates(entries, rect_of_box(settings, x, y, x, y))
                    assert block["west"] <= x <= block["east"]
                    assert block["south"] <= y <= block["north"]
            assert not candidates(entries, rect_of_box(settings, *[1e12] * 4))
    assert checked == sum(file["fixes"] for file in manifest["files"])


def chunk_start(chunk):
    return chunk.dictionary_page_offset or chunk.data_page_offset


def test_frozen_files_can_be_read_by_ranges():
    """The tails, `checks` and the place of `data`, which a reader of whole files does not need."""
    store = FROZEN_2 / "places"
    (file,) = read_manifest(store)["files"]
    data, groups = {}, {}
    for kind, suffix in {"summary": "", "coded": ".coded", "columns": ".columns"}.items():
        path = store / "data" / f"{file['name']}{suffix}.parquet"
        data[kind], metadata = path.read_bytes(), pq.read_metadata(path)
        groups[kind] = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
        assert zlib.crc32(data[kind][file[kind]["tail"] :]) == file[kind]["tail_checksum"]
    assert file["summary"]["tail"] == chunk_start(groups["summary"][0].column(5))
    assert file["coded"]["tail"] == chunk_start(groups["coded"][0].column(1))
    pieces = pq.read_table(pa.BufferReader(data["coded"]))["data"][0].as_py()
    assert data["coded"][: file["coded"]["tail"]].endswith(pieces)

    for block, group in zip(blocks_of(store, file), groups["columns"], strict=True):
        parts = [block[name] for name in ("headers", "lists", "times", "codes", "remainders")]
        checks = [check for part in parts for check in (len(part), zlib.crc32(part))]
        for chunk in map(group.column, range(group.num_columns)):
            end = chunk_start(chunk) + chunk.total_compressed_size
            checks.append(zlib.crc32(data["columns"][chunk_start(chunk) : end]))
        assert np.frombuffer(block["checks"], "<u4").tolist() == checks
    assert file["columns"]["tail"] == end
