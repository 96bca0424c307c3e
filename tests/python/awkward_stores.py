"""Five stores of awkward tracks, as they were frozen in format 1 and are written afresh today."""

import itertools
import math
import random
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyproj import Geod
from store_checks import assert_same

# Each store's bound in metres, and its other options.
STORES = {
    "lossy": (10, ["--epsilon-s", "5000"]),
    "lossless": (5, ["--lossless"]),
    "planar": (0.5, ["--planar", "--partition", "spatial"]),
    "columns": (100, ["--partition", "none", "--order", "2"]),
    "edited": (0.01, []),
}
SECOND = 10**6
START = 1_600_000_000 * SECOND
DELETE = "DELETE FROM edited WHERE id = 7 OR n BETWEEN 3 AND 5"


def tracks():
    """Awkward fixes, as (object, ts, lon, lat). The frozen stores hold these: never change them."""
    rng = random.Random(1)

    def noise():
        return rng.random() - 0.5

    # Start, motion in a second, and decimals: a city, both poles, the antimeridian, many bands.
    walks = [
        (116.3, 39.9, 1e-4, 5e-5, 5),
        (116.31, 39.9, -1e-4, 2e-5, 6),
        (20.0, 89.99, 0.4, 2e-5, None),
        (-60.0, -89.99, -0.3, -2e-5, 7),
        (179.95, -16.0, 2e-4, 0.0, 4),
        (-150.0, 70.0, 1e-3, 2e-3, None),
    ]
    for walk, (lon, lat, east, north, decimals) in enumerate(walks):
        ts = START
        for i in range(80):
            wait = {20: 0, 21: 0, 40: 600, 41: 601, 60: 90_000}.get(
                i, 10 + 17 * (noise() > 0.3)
            )
            ts += wait * SECOND + (i if walk == 5 else 0)
            lon = (lon + east * (min(wait, 30) + 4 * noise()) + 180) % 360 - 180
            lat = max(-90.0, min(lat + north * (min(wait, 30) + 4 * noise()), 90.0))
            at = (360 * noise(), 180 * noise()) if i == 30 + walk else (lon, lat)
            yield walk, ts, *(round(v, decimals) if decimals else v for v in at)
    odd = [
        -0.0,
        0.0,
        5e-324,
        -2.2250738585072014e-308,
        1e-17,
        0.1 + 0.2,
        math.nextafter(90, 0),
    ]
    places = [
        *zip(odd, reversed(odd)),
        (180.0, 90.0),
        (-180.0, -90.0),
        (math.nextafter(180, 0), 1),
    ]
    for i, place in enumerate(places):
        yield 6, START + i * SECOND, *place
    yield from [(7, START, 2.35, 48.85)] * 2
    yield 8, -1, -74.0, 40.7
    yield 9, START + 500 * SECOND, 151.2, -33.9
    # A crowd, so that the index splits its regions, of which every fourth is parked.
    for n, i in itertools.product(range(10, 34), range(8)):
        lon, lat = 13.4 + n % 5 * 0.004 + (n % 4 and i * 3e-4), 52.5 + n % 7 * 0.003
        at = (round(v + 4e-6 * noise(), 6) for v in (lon, lat))
        yield n, START + (300 + 200 * i) * SECOND, *at


def source(name):
    """A store's input, in order of arrival."""
    objects, ts, lon, lat = zip(*tracks())
    ids = [
        "a",
        "B",
        "north",
        "south",
        "007",
        "7",
        "é",
        "船",
        "it's",
        "a b",
        *map(str, range(10, 34)),
    ]
    if name == "edited":
        ids = [0, 1, -1, 2**63 - 1, -(2**63), 2**40, *range(6, 34)]
    columns = {
        "id": [ids[n] for n in objects],
        "ts": pa.array(ts, pa.timestamp("us", "UTC")),
    }
    if name == "planar":
        columns |= {"x": [v * 1e5 for v in lon], "y": [v * 1e5 for v in lat]}
    else:
        columns |= {"lon": lon, "lat": lat}
    rows = range(len(ts))
    if name == "columns":
        extras = [
            ("count", pa.int64(), lambda n: (n - 200) * 2**54),
            ("small", pa.uint8(), lambda n: n % 256),
            ("speed", pa.float64(), lambda n: [math.nan, -0.0, math.inf, n / 8][n % 4]),
            ("ratio", pa.float32(), lambda n: n % 16 / 3),
            ("note", pa.string(), lambda n: ["", "free", "occupé"][n % 3]),
            ("busy", pa.bool_(), lambda n: n % 3 == 0),
            ("day", pa.date32(), lambda n: n // 50),
            ("seen", pa.timestamp("ms", "UTC"), lambda n: n // 9),
            ("fare", pa.decimal128(9, 2), lambda n: Decimal(n % 20) / 4),
            ("raw", pa.binary(), lambda n: b"\0\xff" * (n % 3)),
            ("tags", pa.list_(pa.int32()), lambda n: [1, None, 3][: n % 4]),
        ]
        for k, (column, kind, value) in enumerate(extras):
            columns[column] = pa.array(
                [value(n) if (n + k) % 7 else None for n in rows], kind
            )
    if name == "edited":
        columns["n"] = rows
    # Later commits bring later fixes, which get leads. Stragglers then fall within the first file.
    cuts = {"lossless": [650], "edited": [650, 1400]}.get(name, [])
    commit = np.searchsorted([START + cut * SECOND for cut in cuts], ts)
    if name == "edited":
        commit[[11, 91, 171]] = 3
    return [pa.table(columns).filter(commit == n) for n in np.unique(commit)]


def make(ppq, name, folder):
    store, (bound, options) = folder / name, STORES[name]
    for table in source(name):
        pq.write_table(table, folder / "input.parquet")
        ppq("import", store, folder / "input.parquet", "--max-error", bound, *options)
    if name == "edited":
        ppq("sql", store, "-c", DELETE)
    return store


def assert_holds_source(rows, name):
    wanted = pa.concat_tables(source(name)).sort_by(
        [("id", "ascending"), ("ts", "ascending")]
    )
    if name == "edited":
        wanted = wanted.filter((pc.field("id") != 7) & ~pc.field("n").isin([3, 4, 5]))
    axes = [] if name == "lossless" else wanted.column_names[2:4]
    assert_same(rows.drop_columns(axes), wanted.drop_columns(axes))
    if axes:
        x, y, u, v = (
            table[axis].to_numpy() for table in (rows, wanted) for axis in axes
        )
        metres = (
            np.hypot(x - u, y - v)
            if name == "planar"
            else Geod(ellps="WGS84").inv(x, y, u, v)[2]
        )
        assert metres.max() <= STORES[name][0]
