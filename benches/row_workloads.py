"""The timed queries on extra columns. Each gives a count `n` and a mean `x`."""

from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from . import fixes
from .column_forms import is_text
from .fixes import DAY, FIX_COLUMNS, between, quoted

# How many queries of each kind ppq runs.
SELECTIVE_QUERIES = 200
RARE_QUERIES = 60
SCANS = 20


@dataclass(frozen=True)
class RowWorkload:
    label: str
    # The column whose mean is asked for.
    averaged: str
    # One for each query.
    conditions: list[str]

    def queries(self, table: str) -> list[str]:
        return [
            f"SELECT count(*) AS n, avg({self.averaged}) AS x FROM {table} WHERE {each}"
            for each in self.conditions
        ]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def double(value: float) -> str:
    """A number in SQL. Without an exponent, DuckDB would read it as a decimal."""
    return f"{value:.17e}"


def on_numbers(source: Path, name: str) -> list[RowWorkload]:
    """One object for a day, the greatest thousandth of the values, and a scan."""
    values = pq.read_table(source, columns=[name])[name].drop_null().to_numpy()
    values = np.sort(values[np.isfinite(values)])
    if len(values) == 0:
        return []
    column, random = identifier(name), np.random.default_rng(1)
    days = [
        f"id = {quoted(fix.id)} AND {between(fix.ts, fix.ts + DAY)}"
        for fix in fixes.sample(source, SELECTIVE_QUERIES).itertuples()
    ]
    greatest = values[-max(1, len(values) // 1000) :]
    rare = [f"{column} >= {double(v)}" for v in random.choice(greatest, RARE_QUERIES)]
    common = [f"{column} <> {double(v)}" for v in random.choice(values, SCANS)]
    return [
        RowWorkload(f"`{name}` of one object, a day", column, days),
        RowWorkload(f"Rare values of `{name}`", "lon", rare),
        RowWorkload(f"Scan of `{name}`", column, common),
    ]


def on_names(source: Path, name: str) -> list[RowWorkload]:
    """The same objects by a text and by their ids, if each object has only one text."""
    column = identifier(name)
    pairs = duckdb.execute(
        f"""SELECT DISTINCT id, {column} FROM {quoted(source)}
            WHERE {column} IS NOT NULL ORDER BY ALL"""
    ).fetchall()
    objects, texts = {id for id, _ in pairs}, {text for _, text in pairs}
    # A text that most objects share is a class and not a name.
    if len(pairs) > len(objects) or len(texts) <= len(objects) / 2:
        return []
    picks = np.random.default_rng(1).choice(pairs, SELECTIVE_QUERIES)
    by_name = [f"{column} = {quoted(text)}" for _, text in picks]
    by_id = [f"id = {quoted(id)}" for id, _ in picks]
    return [
        RowWorkload(f"One object by `{name}`", "lon", by_name),
        RowWorkload("One object by `id`", "lon", by_id),
    ]


def row_workloads(source: Path) -> list[RowWorkload]:
    """Those on the first column of floats, and on the first that names the objects."""
    extras = [each for each in pq.read_schema(source) if each.name not in FIX_COLUMNS]
    numbers = (
        on_numbers(source, each.name)
        for each in extras
        if pa.types.is_floating(each.type)
    )
    names = (on_names(source, each.name) for each in extras if is_text(each.type))
    return next(filter(None, numbers), []) + next(filter(None, names), [])
