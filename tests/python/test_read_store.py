"""The Python reader, examples/read_store.py: its command line, and the stores that it refuses."""

import json
import shutil
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from awkward_stores import make
from read_store import read_manifest, read_store
from store_checks import FROZEN_1, FROZEN_2, ROOT, assert_same, rows_of_format_2

READER = ROOT / "examples/read_store.py"


def test_command_line(tmp_path):
    subprocess.run(
        [sys.executable, READER, FROZEN_1 / "lossy", tmp_path / "out.parquet"], check=True
    )
    assert_same(
        pq.read_table(tmp_path / "out.parquet"), pq.read_table(FROZEN_1 / "lossy.parquet")
    )


def test_command_line_reads_an_earlier_version(tmp_path):
    out = tmp_path / "out.parquet"
    subprocess.run([sys.executable, READER, FROZEN_2 / "history", out, "--version=3"], check=True)
    assert_same(pq.read_table(out), rows_of_format_2("history-3"))


def test_version_without_its_files_is_not_kept(ppq, tmp_path):
    store = shutil.copytree(FROZEN_2 / "history", tmp_path / "history")
    (file,) = read_manifest(store, 1)["files"]
    (store / "data" / f"{file['name']}.parquet").unlink()
    kept = [json.loads(line)["version"] for line in ppq("log", store, "--json").stdout.splitlines()]
    assert kept == [3, 4, 5]
    with pytest.raises(FileNotFoundError):
        read_store(store, 2)
    with pytest.raises(ValueError, match="no version 6"):
        read_store(store, 6)


@pytest.mark.parametrize(
    ("files", "old", "new", "message"),
    [
        ("manifests/*", b'"lossless":false', b'"lossless":true', "checksum"),
        ("manifests/*", b'"format":1', b'"format":3', "format 3"),
        ("data/" + "?" * 32 + ".parquet", b"west", b"West", "checksum"),
        ("data/*.columns.parquet", b"fare", b"Fare", "checksum"),
    ],
)
def test_changed_file_is_refused(tmp_path, files, old, new, message):
    store = shutil.copytree(FROZEN_1 / "columns", tmp_path / "columns")
    path = max(store.glob(files))
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_store(store)


def test_changed_coded_file_is_refused(ppq, tmp_path):
    store = make(ppq, "columns", tmp_path)
    (path,) = store.glob("data/*.coded.parquet")
    path.write_bytes(path.read_bytes().replace(b"directory", b"Directory"))
    with pytest.raises(ValueError, match="checksum"):
        read_store(store)
