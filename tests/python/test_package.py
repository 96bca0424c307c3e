"""The Python package, which must be installed."""

import math
import os
import pickle
import random
import re
import shutil
import subprocess
import sys
import warnings
from datetime import datetime, timedelta, timezone
from pathlib import Path
from types import MappingProxyType

import datafusion
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyproj
import pytest

import ppq

ROOT = Path(__file__).resolve().parents[2]
PLACE = (-74.0134, 40.6998, "2020-12-02 15:00:00")
SQL_PLACE = "'harbour', -74.0134, 40.6998, '2020-12-02 15:00:00'"
ENDLESS = "SELECT sum(value % 7) FROM generate_series(1, 1000000000000000)"


@pytest.fixture(scope="module")
def ships(harbour_csv):
    frame = pd.read_csv(harbour_csv, parse_dates=["BaseDateTime"])
    return frame.set_axis(["id", "ts", "lon", "lat"], axis=1).drop_duplicates(["id", "ts"])


@pytest.fixture(scope="module")
def harbour(ships, tmp_path_factory):
    return ppq.write(tmp_path_factory.mktemp("stores") / "harbour.ppq", ships, max_error=5)


def fixes(name="a", minute=0):
    times = pd.date_range(f"2024-01-01 00:{minute:02}", periods=3, freq="10s")
    return pd.DataFrame({"id": name, "ts": times, "lon": 13.4, "lat": 52.5, "speed": [1, 2, 3]})


def count(store):
    return store.info()["rows"]


def python(script, **options):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_frame_comes_back_within_the_bound(harbour, ships):
    stored = harbour.sql("SELECT * FROM harbour ORDER BY id, ts").to_pandas()
    given = ships.sort_values(["id", "ts"])
    assert list(stored.columns) == ["id", "ts", "lon", "lat"]
    assert list(stored.id) == list(given.id)
    assert list(stored.ts) == list(given.ts.dt.tz_localize("UTC"))
    metres = pyproj.Geod(ellps="WGS84").inv(stored.lon, stored.lat, given.lon, given.lat)[2]
    assert 1 < max(metres) <= 5


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.astype({"id": "category"}).set_axis([7, 2, 5]),
        lambda frame: frame.set_index("ts"),
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).cast({"id": pl.Categorical}),
        duckdb.from_df,
        pa.Table.from_pandas,
        lambda frame: pa.Table.from_pandas(frame).to_reader(1),
    ],
)
def test_any_stream_creates_and_appends(tmp_path, convert):
    store = ppq.write(tmp_path / "t.ppq", convert(fixes("a")), lossless=True)
    assert store.append(convert(fixes("b"))) == 3
    ppq.write(tmp_path / "t.ppq", fixes("c"))
    expected = pd.concat(map(fixes, "abc"))
    expected["ts"] = expected.ts.dt.tz_localize("UTC")
    stored = store.sql("SELECT * FROM t ORDER BY id, ts").to_pandas()
    assert stored.to_dict("list") == expected.to_dict("list")


def test_later_frames_may_have_more_categories(tmp_path):
    frames = []
    for day, rows in enumerate((100, 100, 300), 1):
        times = pd.date_range(f"2024-01-0{day}", periods=rows, freq="s")
        stops = pd.Categorical([None, *(f"{day}-{row}" for row in range(1, rows))])
        frames.append(pd.DataFrame({"id": "a", "ts": times, "lon": 1.0, "lat": 2.0, "stop": stops}))
        store = ppq.write(tmp_path / "t.ppq", frames[-1])
    assert store.compact()["files_after"] == 1
    stored = store.sql("SELECT stop FROM t ORDER BY ts").to_arrow()["stop"].to_pylist()
    assert stored == [stop for frame in frames for stop in pa.array(frame.stop).to_pylist()]


def test_any_library_reads_a_result(harbour, ships, tmp_path):
    def rows():
        return harbour.sql("SELECT * FROM harbour")

    assert pl.DataFrame(rows()).height == len(ships)
    assert duckdb.from_arrow(rows()).count("*").fetchall() == [(len(ships),)]
    assert sum(map(len, pa.RecordBatchReader.from_stream(rows()))) == len(ships)
    assert count(ppq.write(tmp_path / "copy.ppq", rows())) == len(ships)


def test_a_result_is_read_once(harbour):
    result = harbour.strq(*PLACE)
    late = pa.RecordBatchReader.from_stream(result)
    result.to_arrow()
    for read in (result.to_arrow, lambda: pa.table(result), late.read_all):
        with pytest.raises(ValueError, match="has been read"):
            read()


@pytest.mark.parametrize("mode", ["approximate", "candidates"])
def test_direct_queries_give_what_sql_does(harbour, mode):
    options = f"cell => 500, mode => '{mode}'"
    for direct, call in (
        (harbour.strq(*PLACE, cell=500, mode=mode), f"strq({SQL_PLACE}, {options})"),
        (harbour.tpq(*PLACE, 5, cell=500, mode=mode), f"tpq({SQL_PLACE}, 5, {options})"),
        (
            harbour.tpq(*PLACE, timedelta(minutes=9), cell=500, mode=mode),
            f"tpq({SQL_PLACE}, INTERVAL '9 minutes', {options})",
        ),
    ):
        table = direct.to_arrow()
        assert len(table) > 0 and table.equals(harbour.sql(f"SELECT * FROM {call}").to_arrow())


def test_times_are_utc_unless_they_say(harbour):
    expected = harbour.strq(*PLACE, cell=500).to_arrow()
    for ts in (
        "2020-12-02T15:00:00Z",
        datetime(2020, 12, 2, 15),
        datetime(2020, 12, 2, 10, tzinfo=timezone(timedelta(hours=-5))),
        pd.Timestamp("2020-12-02 16:00", tz="Europe/Berlin"),
    ):
        assert harbour.strq(*PLACE[:2], ts, cell=500).to_arrow() == expected
    assert harbour.strq(0, 0, PLACE[2]).to_arrow() == expected.slice(0, 0)


def test_columns_and_settings_can_be_named(tmp_path):
    frame = pd.DataFrame({"who": ["a"], "at": ["01.07.24 12:00"], "e": [5.0], "n": [7.0]})
    store = ppq.write(
        tmp_path / "Yard.ppq",
        frame,
        planar=True,
        lossless=True,
        max_gap=timedelta(seconds=90),
        partition="spatial",
        id="who",
        time="at",
        lon="e",
        lat="n",
        time_format="%d.%m.%y %H:%M",
        timezone="Europe/Berlin",
    )
    found = store.strq(0, 0, "2024-07-01 10:00").to_pandas()
    assert found[["id", "x", "y"]].values.tolist() == [["a", 5.0, 7.0]]
    assert len(store.sql("SELECT * FROM Yard").to_arrow()) == 1
    info = store.info()
    assert (info["max_gap_seconds"], info["partition"]) == (90, "spatial")
    assert info.keys() == ppq.Info.__annotations__.keys()


def test_the_keywords_that_errors_advise_exist(tmp_path):
    frame = fixes().assign(lon=350.0, on="2024-07-01", ts=["10:00", "10:01", "10:02"])
    path, columns = tmp_path / "My-Fleet.ppq", {"time": "ts", "date": "on"}
    with pytest.raises(ValueError, match="pass wrap_lon"):
        ppq.write(path, frame, **columns)
    store = ppq.write(path, frame, lossless=True, wrap_lon=True, **columns)
    last = store.sql("SELECT max(ts) AS ts, max(lon) AS lon FROM my_fleet").to_arrow().to_pylist()
    assert last == [{"ts": datetime(2024, 7, 1, 10, 2, tzinfo=timezone.utc), "lon": -10}]


def test_invalid_rows_fail_or_are_warned_of(tmp_path):
    store = ppq.write(tmp_path / "t.ppq", fixes())
    flawed = fixes("b").assign(lat=[52.5, None, 52.5])
    with pytest.raises(ValueError):
        store.append(flawed)
    assert count(store) == 3
    with pytest.warns(UserWarning, match="left out 1"):
        assert store.append(flawed, strict=False) == 2


def test_a_stream_that_fails_commits_nothing(tmp_path):
    batch = pa.RecordBatch.from_pandas(fixes())
    store = ppq.write(tmp_path / "t.ppq", batch)

    def batches():
        yield batch
        raise RuntimeError("the feed broke")

    with pytest.raises(ValueError, match="the feed broke"):
        store.append(pa.RecordBatchReader.from_batches(batch.schema, batches()))
    assert count(store) == 3


def test_a_session_joins_frames_and_writes_without_being_read(tmp_path):
    store = ppq.write(tmp_path / "t.ppq", pd.concat([fixes("a"), fixes("b")]))
    session = ppq.Session(memory_limit=64 << 20)
    session.add("t", store)
    session.add("names", pl.DataFrame({"id": ["a"], "name": ["old"]}))
    session.add("names", pd.DataFrame({"id": ["b"], "name": ["tram"]}))
    session.sql("CREATE VIEW named AS SELECT DISTINCT name FROM t JOIN names USING (id)")
    assert session.sql("SELECT * FROM named").to_arrow().to_pydict() == {"name": ["tram"]}
    session.sql("DELETE FROM t WHERE id = 'a'")
    assert count(store) == 3
    session.add("more", fixes("c", 1))
    session.sql("INSERT INTO t SELECT * FROM more")
    assert count(store) == 6


def test_compact_and_vacuum(tmp_path):
    for minute in range(3):
        store = ppq.write(tmp_path / "t.ppq", fixes("a", minute))
    done = store.compact()
    assert (done["files_before"], done["files_after"]) == (3, 1)
    assert store.vacuum()["files_removed"] == 0
    assert store.vacuum(timedelta(0))["bytes_removed"] > done["bytes_before"]
    assert count(pickle.loads(pickle.dumps(store))) == 9


def climb(name, rows=300):
    """A track whose `Altitude` starts with the values that no bound may change."""
    rng = random.Random(name)
    specials = [None, math.nan, math.inf, -math.inf]
    return pa.table(
        {
            "id": [name] * rows,
            "ts": pd.date_range("2024-01-01", periods=rows, freq="s"),
            "lon": [13.4] * rows,
            "lat": [52.5] * rows,
            "Altitude": specials + [rng.uniform(-100, 9000) for _ in range(rows - len(specials))],
            "odometer": [2**60 + rng.randrange(1000) for _ in range(rows)],
            "note": ["up"] * rows,
        }
    )


def test_columns_keep_their_bounds_through_appends_and_compaction(tmp_path):
    bounds = {"Altitude": 5, "odometer": 3}
    store = ppq.write(tmp_path / "t.ppq", climb("a"), column_error=MappingProxyType(bounds))
    store.append(climb("b"))
    ppq.write(tmp_path / "t.ppq", climb("c"))
    assert store.compact(all=True)["files_after"] == 1

    given = pa.concat_tables(map(climb, "abc")).to_pydict()
    stored = store.sql("SELECT * FROM t ORDER BY id, ts").to_arrow().to_pydict()
    for name, bound in bounds.items():
        errors = []
        for before, after in zip(given[name], stored[name], strict=True):
            if before is None or not math.isfinite(before):
                assert repr(after) == repr(before)
            else:
                errors.append(abs(after - before))
        assert bound / 2 < max(errors[-250:]) and max(errors) <= bound
    info = store.info()
    assert info["column_error"] == bounds
    assert list(info["bytes_by_column"]) == ["Altitude", "odometer", "note"]


@pytest.mark.parametrize(
    ("bounds", "kind", "words"),
    [
        ({"height": 5}, ValueError, "^column_error names `height`.*name one of `Altitude`"),
        ({"note": 5}, ValueError, "not a number; name one of"),
        ({"lon": 5}, ValueError, "max_error bounds positions"),
        ({"Altitude": 0}, ValueError, "not 0; leave it out"),
        ({"Altitude": math.nan}, ValueError, "not NaN; leave it out"),
        ({"Altitude": "5"}, TypeError, "^column_error"),
        ("Altitude=5", TypeError, "^column_error"),
    ],
)
def test_a_bad_bound_is_refused_and_leaves_no_store(tmp_path, bounds, kind, words):
    with pytest.raises(kind, match=words):
        ppq.write(tmp_path / "t.ppq", climb("a"), column_error=bounds)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "older_files"),
    [
        (lambda store, frame: ppq.write(store.location, frame), 1),
        (lambda store, frame: store.append(frame), 1),
        (lambda store, frame: store.compact(all=True), 0),
    ],
)
def test_the_first_write_to_an_older_store_warns(tmp_path, change, older_files):
    store = ppq.Store(shutil.copytree(ROOT / "tests/stores/v1/lossy", tmp_path / "t.ppq"))
    frame = fixes().drop(columns="speed")
    assert store.info()["format"] == 1
    with pytest.warns(UserWarning, match="from format 1 to format 2") as caught:
        change(store, frame)
    assert [warning.filename for warning in caught] == [__file__]
    info = store.info()
    assert (info["format"], info["older_files"]) == (2, older_files)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        change(store, frame.assign(ts=frame["ts"] + timedelta(days=1)))


def test_a_copy_of_a_lossy_store_warns(harbour, tmp_path):
    copy = tmp_path / "copy.ppq"
    with pytest.warns(UserWarning, match="already up to 5 m off") as caught:
        harbour.sql(f"COPY harbour TO '{copy}' STORED AS PPQ OPTIONS ('max_error' '12')")
    assert caught[0].filename == __file__
    assert ppq.Store(copy).info()["source_error"] == 5


def test_errors_are_ordinary_exceptions(harbour, tmp_path):
    for kind, words, act in (
        (FileNotFoundError, "ppq.write", lambda: ppq.Store(tmp_path / "none.ppq")),
        (TypeError, "Arrow stream", lambda: harbour.append([1, 2])),
        (TypeError, "max_gap", lambda: ppq.write(tmp_path / "t.ppq", fixes(), max_gap="1m")),
        (TypeError, "max_eror", lambda: ppq.write(tmp_path / "t.ppq", fixes(), max_eror=1)),
        (TypeError, "lossless", lambda: harbour.append(fixes(), lossless=True)),
        (TypeError, "datetime", lambda: harbour.strq(0, 0, 5)),
        (ValueError, "^max_error is 5", lambda: ppq.write(harbour.location, fixes(), max_error=1)),
        (ValueError, "lossless", lambda: harbour.strq(*PLACE, mode="exact")),
        (TypeError, "^'float' object", lambda: harbour.tpq(*PLACE, 2.5)),
        (ValueError, "negative", lambda: harbour.tpq(*PLACE, -1)),
        (ValueError, "negative", lambda: harbour.tpq(*PLACE, timedelta(seconds=-1))),
        (ValueError, "nothing", lambda: harbour.sql("SELECT nothing FROM harbour")),
    ):
        with pytest.raises(kind, match=words):
            act()
    ppq.write(tmp_path / "t.ppq", fixes())
    for file in (tmp_path / "t.ppq/data").iterdir():
        file.write_bytes(bytes(file.stat().st_size))
    with pytest.raises(ppq.DamagedError):
        ppq.Store(tmp_path / "t.ppq").sql("SELECT * FROM t")


def test_a_late_failure_is_not_a_short_result():
    session = ppq.Session()
    session.sql("SET datafusion.execution.target_partitions = 1")
    query = "SELECT 1 / (value - 90000) FROM generate_series(1, 100000)"
    for read in (ppq.Result.to_arrow, pa.table):
        result = session.sql(query)
        with pytest.raises(ValueError, match="zero"):
            read(result)


def test_a_query_releases_the_gil_and_can_be_interrupted():
    # The thread that interrupts can only run if the query lets it.
    script = f"""
import _thread, threading, ppq
session = ppq.Session()
threading.Timer(0.5, _thread.interrupt_main).start()
try:
    session.sql({ENDLESS!r})
except KeyboardInterrupt:
    print(session.sql("SELECT 7 AS n").to_arrow()["n"][0])
"""
    assert python(script) == "7\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_is_refused_rather_than_left_to_hang():
    script = """
import os, ppq
ppq.Session().sql("SELECT 1")
if os.fork() == 0:
    try:
        ppq.Session()
    except RuntimeError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""
    assert "spawn" in python(script)


def test_the_datafusion_package_pushes_filters_down(harbour, tmp_path):
    context = datafusion.SessionContext()
    context.register_table("harbour", harbour)
    query = """
        SELECT id, ts, lon FROM harbour
         WHERE ts BETWEEN '2020-12-02 15:00:00' AND '2020-12-02 15:10:00'
           AND lon BETWEEN -74.02 AND -74.01 AND lat > 40.69 AND id % 2 = 0
         ORDER BY id, ts
    """
    rows = context.sql(query).to_arrow_table().to_pydict()
    assert rows["id"] and rows == harbour.sql(query).to_arrow().to_pydict()

    def segments_read(query):
        plan = context.sql(f"EXPLAIN ANALYZE {query}").to_pydict()["plan"][0]
        number, thousands = re.search(r"PpqExec.*segments_read=([\d.]+)( K)?", plan).groups()
        return float(number) * (1000 if thousands else 1)

    assert 0 < segments_read(query) < segments_read("SELECT sum(lon) FROM harbour") / 4

    store = ppq.write(tmp_path / "t.ppq", fixes())
    context.register_table("t", store)
    context.sql("INSERT INTO t SELECT 'b', ts, lon, lat, speed FROM t").collect()
    assert context.table("t").count() == count(store) == 6


def test_another_datafusion_is_refused(harbour, monkeypatch):
    monkeypatch.setattr(datafusion, "__version__", "54.1.0")
    with pytest.raises(ImportError, match="not 54.1.0"):
        datafusion.SessionContext().register_table("harbour", harbour)


def test_a_handle_follows_a_store_in_a_bucket():
    # The server runs in this process, so a client that held the GIL would never be answered.
    script = f"""
import os, re, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
import datafusion, ppq
from s3_server import S3Server
from test_package import fixes

with S3Server() as server:
    settings = server.environment()
    os.environ.clear()
    os.environ.update(settings)
    server.call("PUT", "/fleets")
    store = ppq.write("s3://fleets/t.ppq", fixes("a"), lossless=True)
    print(*store.strq(13.4, 52.5, "2024-01-01").to_pandas().id)

    for key in re.findall("<Key>(.*?)</Key>", server.call("GET", "/fleets").text):
        server.call("DELETE", "/fleets/" + key)
    ppq.write("s3://fleets/t.ppq", fixes("b"), lossless=True)
    print(*store.strq(13.4, 52.5, "2024-01-01").to_pandas().id)

    ppq.Store("s3://fleets/t.ppq").append(fixes("c"))
    store.compact()
    print(*store.sql("SELECT DISTINCT id FROM t ORDER BY id").to_pandas().id)
    context = datafusion.SessionContext()
    context.register_table("t", store)
    print(*context.sql("SELECT sum(speed) AS n FROM t").to_pydict()["n"])
"""
    assert python(script).splitlines() == ["a", "b", "b c", "12"]


def test_the_stubs_match_the_extension(tmp_path):
    assert (Path(ppq.__file__).parent / "py.typed").exists()
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "ppq._ppq"], cwd=tmp_path, check=True)
