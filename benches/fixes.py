"""Tables of fixes. In memory, a time is a number of microseconds since 1970."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod, Proj

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
# The longest leg, in every store and every peer.
GAP = 10 * MINUTE
METRES_PER_DEGREE = 111_320
# Any other column is an extra column.
FIX_COLUMNS = ["id", "ts", "lon", "lat"]


def micros(times: pd.Series) -> pd.Series:
    parsed = pd.to_datetime(times, utc=True, format="ISO8601")
    return parsed.dt.as_unit("us").astype("int64")


def literal(ts: int) -> str:
    """A time in SQL."""
    return f"'{np.datetime64(int(ts), 'us')}'".replace("T", " ")


def quoted(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def between(first: int, last: int) -> str:
    return f"ts BETWEEN {literal(first)} AND {literal(last)}"


def read(source: Path, where: str = "true") -> pd.DataFrame:
    return duckdb.execute(
        f"""SELECT id::text AS id, epoch_us(ts) AS ts, lon, lat FROM {quoted(source)}
            WHERE {where} ORDER BY id, ts"""
    ).df()


def write(fixes: pd.DataFrame, path: Path) -> Path:
    stamped = fixes.assign(ts=fixes.ts.astype("datetime64[us]"))
    stamped[["id", "ts", "lon", "lat"]].to_parquet(path, index=False)
    return path


def count(source: Path, where: str = "true") -> int:
    query = f"SELECT count(*) FROM {quoted(source)} WHERE {where}"
    return duckdb.execute(query).fetchall()[0][0]


def sample(source: Path, size: int) -> pd.DataFrame:
    """Random fixes in random order, the same at every run."""
    total = count(source)
    rows = np.random.default_rng(1).choice(total, min(size, total), replace=False)
    with duckdb.connect() as database:
        database.register("picks", pd.DataFrame({"row": rows, "n": range(len(rows))}))
        return database.execute(
            f"""SELECT id::text AS id, epoch_us(ts) AS ts, lon, lat
                FROM read_parquet({quoted(source)}, file_row_number = true)
                JOIN picks ON file_row_number = row ORDER BY n"""
        ).df()


def busiest(source: Path, length: int) -> int:
    """The start of the UTC day, hour or the like that has the most fixes."""
    return duckdb.execute(
        f"""SELECT epoch_us(ts) // {length} * {length} AS start FROM {quoted(source)}
            GROUP BY start ORDER BY count(*) DESC, start LIMIT 1"""
    ).fetchall()[0][0]


def busiest_day(source: Path) -> pd.DataFrame:
    start = busiest(source, DAY)
    return read(source, between(start, start + DAY - 1))


def every(fixes: pd.DataFrame, nth: int) -> pd.DataFrame:
    """The fixes of every nth object."""
    return fixes[fixes.id.isin(fixes.id.unique()[::nth])]


def metres(
    lon: ArrayLike, lat: ArrayLike, other_lon: ArrayLike, other_lat: ArrayLike
) -> NDArray[np.float64]:
    x, y, to_x, to_y = np.array([lon, lat, other_lon, other_lat], dtype=float)
    return Geod(ellps="WGS84").inv(x, y, to_x, to_y)[2]


def local_plane(fixes: pd.DataFrame) -> Proj:
    """A projection to metres that is true around the middle of the fixes."""
    lon, lat = float(fixes.lon.median()), float(fixes.lat.median())
    return Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")
