"""What went into each frozen store of format 2, and so what must come out. Nothing here runs ppq.

The stores hold these rows: never change them. Of Python's random numbers, only those of `random()`
are the same in every release.
"""

import math
import sys
from collections.abc import Callable
from decimal import Decimal
from itertools import accumulate
from pathlib import Path
from random import Random
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

V1 = Path(__file__).resolve().parents[1] / "v1"
SECOND = 10**6
DAY = 86_400 * SECOND
START = 1_700_000_000 * SECOND
TIME = pa.timestamp("us", "UTC")


def in_order(*tables: pa.Table) -> pa.Table:
    return pa.concat_tables(tables).sort_by([("id", "ascending"), ("ts", "ascending")])


def with_columns(table: pa.Table, columns: dict[str, Any]) -> pa.Table:
    return pa.table(dict(zip(table.column_names, table.columns)) | columns)


def fleet(objects: int, length: int, day: int = 0) -> pa.Table:
    """Objects that each drive east for `length` fixes, by id and time, for a lossless store."""
    fixes = [(n, i) for n in range(objects) for i in range(length)]
    times = [START + day * DAY + (n + 10 * i + i * i % 7) * SECOND for n, i in fixes]
    return pa.table(
        {
            "id": [n for n, _ in fixes],
            "ts": pa.array(times, TIME),
            "lon": [(13_000 + i) / 1000 for _, i in fixes],
            "lat": [(5200 + n) / 100 for n, _ in fixes],
        }
    )


def codecs_input() -> pa.Table:
    """Each column suits one of the ways to code a column."""
    fixes, random = fleet(4, 400), Random(1).random
    rows, objects = range(len(fixes)), fixes["id"].to_pylist()
    micros = fixes["ts"].cast(pa.int64()).to_pylist()

    def below(n: int) -> int:
        return int(random() * n)

    def walk(reach: int) -> list[int]:
        return list(accumulate(below(2 * reach + 1) - reach for _ in rows))

    def or_null(values: list[Any]) -> list[Any]:
        return [None if below(40) == 0 else value for value in values]

    def held(value: Callable[[], Any]) -> list[Any]:
        """Runs of 4 equal values, so that those of many bits take less room."""
        return [it for it in (value() for _ in rows[::4]) for _ in range(4)]

    odd = [math.nan, -0.0, math.inf]
    uneven = sorted(random() for _ in range(40))
    # Some objects report whole feet, and others whole metres as feet. Only 0 is in both lists.
    heights = [(n % 30) ** 2 for n in walk(1)]
    columns = {
        "same": ["diesel"] * len(rows),
        "constant": [None if n == 2 else n * 7919 for n in objects],
        "category": or_null([[0, 1, 2, 3, 3, 3, 0, 0][below(8)] for _ in rows]),
        "decimal": or_null([n * 25 / 100 for n in walk(30)]),
        "exceptions": [n / 10 if below(50) else odd[below(3)] for n in walk(9)],
        "single": pa.array([n / 10 for n in walk(3)], pa.float32()),
        "widened": pa.array(held(random), pa.float32()).cast(pa.float64()),
        "raw_double": held(random),
        "noise": held(lambda: below(2**32) * 2**32 + below(2**32) - 2**63),
        "dictionary": or_null([uneven[n % 40] for n in walk(1)]),
        "precisions": [
            height * 2.0 if n % 2 else height / 0.3048
            for n, height in zip(objects, heights)
        ],
        "received": pa.array(
            or_null([ts // 1000 + below(4) for ts in micros]), pa.timestamp("ms", "UTC")
        ),
        "tenths": [(ts // 10**5 + 18_000 + n) / 10 for n, ts in zip(objects, micros)],
        "text": or_null([f"berth {n % 12}" for n in walk(1)]),
        "shifts": [n % 2 for n in range(160) for _ in range(19 if n % 2 else 1)],
        "bounded": walk(9),
    }
    return with_columns(fixes, columns)


def codecs() -> pa.Table:
    """A bound of 5 rounds integers to multiples of 11."""
    table = codecs_input()
    rounded = [(n + 5) // 11 * 11 for n in table["bounded"].to_pylist()]
    return with_columns(table, {"bounded": rounded})


def values_by_type() -> dict[str, tuple[pa.DataType, list[Any]]]:
    """Each type that has words, and some that have none, with its extremes, by a column's name."""
    floats = [math.nan, -math.nan, -0.0, 0.0, math.inf, -math.inf, 0.1, -2.5, 1e-40]
    prices = [Decimal("-9999999.99"), Decimal("0.25"), Decimal("9999999.99")]
    texts = ["", "é", "éa", "è", "船", "a text of more than twelve bytes"]
    raw = [b"", b"\0", b"\0\xff"]
    kinds: dict[str, tuple[pa.DataType, list[Any]]] = {
        "no_text": (pa.string(), []),
        "no_number": (pa.float64(), []),
        "bool": (pa.bool_(), [False, True]),
        "float32": (pa.float32(), floats),
        "float64": (pa.float64(), [*floats, 5e-324, sys.float_info.max]),
        "date32": (pa.date32(), [-1, 0, 20_000]),
        "time32": (pa.time32("ms"), [0, 86_399_999]),
        "time64": (pa.time64("ns"), [0, 86_399_999_999_999]),
        "timestamp": (pa.timestamp("ns"), [-1, 0, 2**62]),
        "duration": (pa.duration("us"), [-5, 0, 2**40]),
        "decimal32": (pa.decimal32(9, 2), prices),
        "decimal64": (pa.decimal64(18, 2), prices),
        "decimal128": (pa.decimal128(38, 2), prices),
        "text": (pa.string(), texts),
        "large_text": (pa.large_string(), texts),
        "text_view": (pa.string_view(), texts),
        "binary": (pa.binary(), raw),
        "large_binary": (pa.large_binary(), raw),
        "binary_view": (pa.binary_view(), raw),
        "fixed": (pa.binary(2), [b"\0\0", b"\0\xff"]),
        "a_list": (pa.list_(pa.int32()), [[], [1, None]]),
        "decimal256": (pa.decimal256(50, 2), prices),
        "huge": (pa.decimal128(38, 0), [Decimal(1), Decimal(2**63)]),
        "struct": (pa.struct({"a": pa.int8(), "b": pa.string()}), [{"a": 1, "b": "x"}]),
    }
    for bits in (8, 16, 32, 64):
        half = 2 ** (bits - 1)
        signed, unsigned = (pa.type_for_alias(f"{u}int{bits}") for u in ("", "u"))
        kinds[f"int{bits}"] = (signed, [-half, -1, 0, 7, half - 1])
        kinds[f"uint{bits}"] = (unsigned, [0, 7, half - 1, half, 2 * half - 1])
    return kinds


def types() -> pa.Table:
    """A column of each of those types, with nulls."""
    # In order of name, coded and other columns are interleaved.
    columns = {
        name: pa.array(([*values, None] * 24)[:24], kind)
        for name, (kind, values) in sorted(values_by_type().items())
    }
    return with_columns(fleet(2, 12), columns)


def places() -> pa.Table:
    """Objects that spend a day in each of three cities, in different orders, and one flight."""
    tours = in_order(*(fleet(6, 50, day) for day in range(3)))
    cities = [(n + n // 150 * 50) // 50 % 3 for n in range(len(tours))]
    lons = [lon + 32 * city for lon, city in zip(tours["lon"].to_pylist(), cities)]
    flight = with_columns(fleet(1, 3), {"id": [9] * 3, "lon": [13.0, 45.0, 77.0]})
    fixes = in_order(with_columns(tours, {"lon": lons}), flight)
    rows = list(enumerate(fixes["id"].to_pylist()))
    columns = {
        "lat": [52.0] * len(rows),
        "speed": [None if n % 170 == 0 else (n // 50 * 20 + n % 7) / 10 for n, _ in rows],
        "usual": [0 if n % 50 == 20 else 7 ** (owner + 9) + owner for n, owner in rows],
        "depot": [f"depot {owner % 2}" for _, owner in rows],
        "tags": [[1, None, 3][: n // 40 % 4] for n, _ in rows],
    }
    return with_columns(fixes, columns)


def changed_inputs() -> list[pa.Table]:
    """Four appends. `gone` is dropped and `label` renamed between the second and the third."""
    nothing = pa.nulls(4)
    days: list[dict[str, Any]] = [
        {
            "small": pa.array([-128, 0, None, 127], pa.int8()),
            "gone": ["a", "b", "c", "d"],
            "label": ["w", None, "y", "z"],
            "tags": [[1], [], None, [2, 3]],
            "flag": nothing,
            "level": nothing,
            "never": nothing,
            "heat": nothing,
        },
        {
            "small": [300, None, -(2**53), 1],
            "gone": ["e", "f", "g", "h"],
            "flag": [True, False, None, True],
            "level": [9, -7, None, 2**53],
            "added": pa.array([1, 2, None, 4], pa.uint16()),
        },
        {
            "small": [0.5, None, 2.0, 3.0],
            "gone": [10, 20, None, 40],
            "name": ["p", "q", None, "s"],
            "flag": ["maybe", None, "no", "yes"],
            "level": [2.0**-25, -0.0, 1e21, math.nan],
        },
        {
            "level": ["high", None, "low", ""],
            "added": [-1, 70_000, None, 0],
            "heat": [1.5, None, -2.0, 8.0],
        },
    ]
    return [with_columns(fleet(2, 2, day), it) for day, it in enumerate(days)]


def changed() -> pa.Table:
    nulls: list[Any] = [None] * 4
    columns = {
        "small": [-128, 0, None, 127, 300, None, -(2**53), 1, 0.5, None, 2, 3, *nulls],
        "name": ["w", None, "y", "z", *nulls, "p", "q", None, "s", *nulls],
        "tags": [[1], [], None, [2, 3], *nulls * 3],
        "flag": [*nulls, "true", "false", None, "true", "maybe", None, "no", "yes", *nulls],
        "level": [
            *nulls,
            *["9", "-7", None, "9007199254740992"],
            *["0.000000029802322387695313", "-0", "1000000000000000000000", "NaN"],
            *["high", None, "low", ""],
        ],
        "never": pa.nulls(16, pa.string()),
        "heat": [*nulls * 3, 1.5, None, -2.0, 8.0],
        "added": [*nulls, 1, 2, None, 4, *nulls, -1, 70_000, None, 0],
        "gone": [*nulls * 2, 10, 20, None, 40, *nulls],
    }
    fixes = pa.concat_tables(fleet(2, 2, day) for day in range(4))
    return in_order(with_columns(fixes, columns))


def mixed_input() -> pa.Table:
    """Rows for `v1/columns`, so much later that its file stays. They widen a column and add one."""
    old = pq.read_table(V1 / "columns.parquet").slice(0, 60)
    columns = {
        "ts": pc.add(old["ts"], pa.scalar(1000 * DAY, pa.duration("us"))),
        "small": [10 * n for n in range(60)],
        "added": [n / 4 for n in range(60)],
    }
    return with_columns(old, columns)


def mixed() -> pa.Table:
    old = pq.read_table(V1 / "columns.parquet")
    columns = {
        "small": old["small"].cast(pa.int64()),
        "added": pa.nulls(len(old), pa.float64()),
    }
    return in_order(with_columns(old, columns), mixed_input())


def history_inputs() -> list[pa.Table]:
    return [
        with_columns(fleet(2, 4), {"n": list(range(8))}),
        with_columns(fleet(2, 4, day=1), {"n": list(range(8, 16)), "note": ["late"] * 8}),
        with_columns(fleet(1, 4, day=2), {"n": list(range(16, 20)), "load": [0.5] * 4}),
    ]


def history() -> list[pa.Table]:
    """Versions 1 to 5: two imports, a delete, a restore of the first, and another import."""
    first, second, third = history_inputs()
    both = in_order(with_columns(first, {"note": pa.nulls(8, pa.string())}), second)
    last = in_order(with_columns(first, {"load": pa.nulls(8, pa.float64())}), third)
    return [first, both, both.filter(pc.field("n") != 2), first, last]


# Of the many fixes that `paged` once had, those of these hours since 1970 are left. Each is a file.
PAGED_HOURS = [*range(1100, 1116), 9000]


def paged() -> pa.Table:
    return pa.table(
        {
            "id": ["a"] * len(PAGED_HOURS),
            "ts": pa.array([n * 3600 * SECOND for n in PAGED_HOURS], TIME),
            "lon": [n / 100 for n in PAGED_HOURS],
            "lat": [50.0] * len(PAGED_HOURS),
        }
    )


def expected_rows() -> dict[str, pa.Table]:
    """What each `NAME.parquet` holds."""
    *earlier, latest = history()
    tables = {it.__name__: it() for it in (codecs, types, places, changed, mixed, paged)}
    versions = {f"history-{n}": rows for n, rows in enumerate(earlier, 1)}
    return tables | versions | {"history": latest}
