"""Fixtures for tests that run the `ppq` binary, which the PPQ environment variable names."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# The tests of the format import the Python reader, and the record of the frozen stores.
sys.path += [str(ROOT / "examples"), str(ROOT / "tests/stores/v2")]
pytest.register_assert_rewrite("awkward_stores", "manual", "store_checks")


@pytest.fixture(scope="session")
def ppq_binary():
    """The binary's absolute path."""
    found = shutil.which(os.environ.get("PPQ", ""))
    if not found:
        pytest.fail("set PPQ to the path of the ppq binary", pytrace=False)
    return str(Path(found).resolve())


@pytest.fixture(scope="session")
def ppq(ppq_binary):
    """`ppq("info", store)` returns the finished process, and must succeed unless `check=False`.

    Other keywords, such as `cwd` and `input`, go to `subprocess.run`.
    """

    def run(*arguments, check=True, **options):
        options = {
            "capture_output": True,
            "encoding": "utf-8",
            "timeout": 600,
            **options,
        }
        done = subprocess.run(
            [ppq_binary, *map(str, arguments)], check=False, **options
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def harbour_csv():
    """The bundled sample of ships' positions."""
    return ROOT / "examples/data/harbour.csv.gz"


@pytest.fixture(scope="session")
def harbour_store(ppq, harbour_csv, tmp_path_factory):
    """A store of that sample, which no test may change."""
    store = tmp_path_factory.mktemp("stores") / "harbour.ppq"
    ppq("import", store, harbour_csv)
    return store


@pytest.fixture
def small_store(ppq, tmp_path):
    """A lossless store named `fleet`, of three fixes, for a test to change."""
    rows = "id,ts,lon,lat,name\na,2024-01-01 00:00,1,2,x\na,2024-01-01 00:01,3,4,x\n"
    rows += "007,2024-01-01 00:00,5,6,y\n"
    ppq("import", tmp_path / "fleet.ppq", "-", "--lossless", input=rows)
    return tmp_path / "fleet.ppq"
