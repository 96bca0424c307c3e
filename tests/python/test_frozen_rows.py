"""Both ppq and the Python reader give the rows that went into each frozen store."""

import itertools
import json
import shutil
import zlib

import pyarrow.parquet as pq
import pytest
from awkward_stores import STORES, assert_holds_source
from frozen_rows import expected_rows
from read_store import live_files, read_manifest, read_store, totals
from store_checks import FROZEN_1, FROZEN_2, assert_same, export, formats, rows_of_format_2
from write_stores import RECIPES


@pytest.mark.parametrize("name", [*STORES, "harbour", "periods"])
def test_frozen_store(ppq, tmp_path, name):
    wanted = pq.read_table(FROZEN_1 / f"{name}.parquet")
    if name in STORES:
        assert_holds_source(wanted, name)
    assert_same(read_store(FROZEN_1 / name), wanted)
    assert_same(export(ppq, FROZEN_1 / name, tmp_path), wanted)


def test_frozen_rows_are_the_inputs():
    wanted = expected_rows()
    assert {path.stem for path in FROZEN_2.glob("*.parquet")} == set(wanted)
    for name, rows in wanted.items():
        assert_same(rows_of_format_2(name), rows)


@pytest.mark.parametrize("name", RECIPES)
def test_frozen_store_of_format_2(ppq, tmp_path, name):
    store, wanted = FROZEN_2 / name, rows_of_format_2(name)
    assert formats(store)[0] == 2
    assert_same(read_store(store), wanted)
    assert_same(export(ppq, store, tmp_path), wanted)
    assert f"is whole: {len(wanted):,} fixes" in ppq("verify", store).stdout
    for path in store.glob("manifests/*"):
        log = read_manifest(store, int(path.stem)).get("log", {})
        assert not any("/" in text for text in log.get("inputs", []))


def test_frozen_store_of_both_formats_keeps_its_first_version():
    store = FROZEN_2 / "mixed"
    assert formats(store) == (2, [1, 2])
    for path in (FROZEN_1 / "columns").glob("*/*"):
        assert (store / path.parent.name / path.name).read_bytes() == path.read_bytes()
    assert_same(read_store(store, 1), pq.read_table(FROZEN_1 / "columns.parquet"))


def test_frozen_history(ppq, tmp_path):
    store = FROZEN_2 / "history"
    manifests = [read_manifest(store, version) for version in range(1, 6)]
    for version in range(1, 5):
        wanted = rows_of_format_2(f"history-{version}")
        assert_same(read_store(store, version), wanted)
        ppq("export", store, tmp_path / f"{version}.parquet", "--as-of", version)
        assert_same(pq.read_table(tmp_path / f"{version}.parquet"), wanted)

    logs = [manifest["log"] for manifest in manifests]
    assert [(log["operation"], log["rows_added"], log["rows_removed"]) for log in logs] == [
        ("import", 8, 0),
        ("import", 8, 0),
        ("delete", 0, 1),
        ("restore", 0, 7),
        ("import", 4, 0),
    ]
    assert all(a["time"] < b["time"] for a, b in itertools.pairwise(logs))
    # The restore copied a file under a new name, and let another column have the id 1.
    (original,), (copy,) = manifests[0]["files"], manifests[3]["files"]
    assert copy != original and copy | {"name": original["name"]} == original
    assert manifests[1]["column_history"] == manifests[4]["column_history"]
    assert manifests[1]["columns"] != manifests[4]["columns"]


def write_page(store, name, files, pages):
    """Follows "Pages of files", and gives the page's entry."""
    listing = {"files": files, "pages": pages}
    data, beneath = json.dumps(listing).encode(), live_files(store, listing)
    (store / "data" / f"{name}.page.json").write_bytes(data)
    return {
        "name": name,
        "bytes": len(data),
        "checksum": zlib.crc32(data),
        "level": 1 + max((page["level"] for page in pages), default=0),
        "last_start": max(file["span"]["first"] for file in beneath),
        "contents": totals(beneath),
    }


def test_frozen_page_and_a_page_above_it(ppq, tmp_path):
    """ppq makes a page of pages only among thousands of files, so this one is written here."""
    store = shutil.copytree(FROZEN_2 / "paged", tmp_path / "paged")
    manifest = read_manifest(store)
    (page,) = manifest["pages"]
    assert (page["level"], page["contents"]["files"], len(manifest["files"])) == (1, 16, 1)

    upper = write_page(store, "a" * 32, manifest["files"], [page])
    version = manifest["version"] + 1
    text = json.dumps(manifest | {"version": version, "files": [], "pages": [upper]})
    outer = f'{{"format":2,"checksum":{zlib.crc32(text.encode())},"manifest":{text}}}'
    (store / "manifests" / f"{version:020}.json").write_text(outer)
    assert_same(read_store(store), rows_of_format_2("paged"))
    assert_same(export(ppq, store, tmp_path), rows_of_format_2("paged"))

    path = store / "data" / f"{page['name']}.page.json"
    path.write_bytes(path.read_bytes().replace(b'"fixes":1', b'"fixes":2'))
    with pytest.raises(ValueError, match="checksum"):
        read_store(store)
