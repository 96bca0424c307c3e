"""Writing, opening and querying one store."""

from __future__ import annotations

import functools
import json
import operator
import os
import re
import sys
import warnings
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING, Any

from . import _ppq
from ._result import Result
from ._types import ArrowStream, Compaction, Info, Mode, Partition, Reading, Vacuum

if TYPE_CHECKING:
    from typing_extensions import Unpack

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def _microseconds(ts: datetime | str) -> int:
    if isinstance(ts, str):
        # Python 3.10 does not read a Z.
        ts = datetime.fromisoformat(ts[:-1] + "+00:00" if ts.endswith("Z") else ts)
    if not isinstance(ts, datetime):
        raise TypeError(f"ts must be a datetime or ISO 8601 text, not {type(ts).__name__}")
    if ts.utcoffset() is None:
        ts = ts.replace(tzinfo=timezone.utc)
    return (ts - _EPOCH) // timedelta(microseconds=1)


def _append(store: _ppq.Store, data: ArrowStream, reading: Reading) -> int:
    for keyword in reading:
        if keyword not in Reading.__annotations__:
            raise TypeError(f"unexpected keyword argument {keyword!r}")
    fixes, notes = store.append(data, {"strict": True, **reading})
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return fixes


class Store:
    """The store at a path or an `s3://` URL. `ppq.write` creates one.

    Every query sees the latest commit, by whichever process. Threads may share a store.
    `memory_limit` is the bytes that its writes and caches may take.
    """

    def __init__(
        self, location: str | os.PathLike[str], *, memory_limit: int | None = None
    ) -> None:
        self._native = _ppq.Store(location, False, {"memory_limit": memory_limit})
        self._memory_limit = memory_limit

    def __repr__(self) -> str:
        return f"ppq.Store({self.location!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Store, memory_limit=self._memory_limit), (self.location,)

    @property
    def name(self) -> str:
        """The name of its table: `cabs` for `cabs.ppq`."""
        return self._native.name

    @property
    def location(self) -> str:
        """The path or URL that it was opened with."""
        return self._native.location

    def append(self, data: ArrowStream, **reading: Unpack[Reading]) -> int:
        """Adds all of `data` in one commit, or none of it, and returns the number of fixes.

        Args:
            data: Fixes in any order. Columns other than those below are kept exactly, unless the
                store has a `column_error` for them.
            id, time, lon, lat: The columns that make a fix, if their names do not show it.
            date: The column of dates, when `time` holds only the time of day.
            point: A column of WKT, WKB or GeoArrow points, in place of `lon` and `lat`.
            lat_first: Those points put the latitude first.
            wrap_lon: Longitudes run from 0 to 360.
            timezone: The zone of times that have none. The default is UTC.
            time_format: A strftime pattern for text, or `s`, `ms`, `us` or `ns` for numbers.
            strict: A row without a valid id, time or position is an error, unless this is false.
                Such rows are then left out with a warning.
            retry: The `commit` of a `CommitUnknownError` that a write of the same data raised.
                The fixes are then added only if that write did not add them.
        """
        return _append(self._native, data, reading)

    def sql(self, statement: str) -> Result:
        """Runs one statement, in which the store is the table of its `name`.

        One that writes has committed by the time that this returns. Views and settings need a
        `Session` to last.
        """
        session = _ppq.Session(self._memory_limit)
        # So that `My-Fleet` can be written without quotes, as `my_fleet`.
        for name in {self.name, re.sub(r"\W", "_", self.name.lower())}:
            session.add_store(name, self._native)
        return Result(session.sql(statement))

    def strq(
        self,
        lon: float,
        lat: float,
        ts: datetime | str,
        *,
        cell: float = 100.0,
        mode: Mode | None = None,
    ) -> Result:
        """`id, ts, lon, lat` of the objects whose position at `ts` is in the point's cell.

        Args:
            lon, lat: The point; `x` and `y` in a planar store.
            ts: A datetime or ISO 8601 text. Without a zone it is UTC.
            cell: The size of the cells, in metres.
            mode: `approximate` answers from stored positions, and is the default unless the store
                is lossless. `candidates` gives every object that may truly be in the cell, with a
                column `certain`. `exact` needs a lossless store, and is the default there.
        """
        return Result(self._native.strq((lon, lat, _microseconds(ts), cell, mode)))

    def tpq(
        self,
        lon: float,
        lat: float,
        ts: datetime | str,
        length: int | timedelta,
        *,
        cell: float = 100.0,
        mode: Mode | None = None,
    ) -> Result:
        """`id, step, ts, lon, lat`: each position that `strq` finds, and then its next fixes.

        `length` is the number of fixes to follow each object for, or the time.
        """
        if not isinstance(length, timedelta):
            length = operator.index(length)
        if (length.days if isinstance(length, timedelta) else length) < 0:
            raise ValueError("length must not be negative")
        return Result(self._native.tpq((lon, lat, _microseconds(ts), cell, mode), length))

    def info(self) -> Info:
        """Describes the latest version."""
        info: Info = json.loads(self._native.info())
        return info

    def compact(self, *, all: bool = False) -> Compaction:
        """Merges small files, and changes no row. The old files stay until a `vacuum`.

        With `all`, it rewrites every other file too, in the newest format.
        """
        files_before, files_after, bytes_before, bytes_after, notes = self._native.compact(all)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return Compaction(
            files_before=files_before,
            files_after=files_after,
            bytes_before=bytes_before,
            bytes_after=bytes_after,
        )

    def vacuum(self, older_than: timedelta = timedelta(hours=1)) -> Vacuum:
        """Removes the files that only versions replaced more than `older_than` ago need."""
        removed, freed, kept = self._native.vacuum(older_than)
        return Vacuum(files_removed=removed, bytes_removed=freed, files_kept=kept)

    def __datafusion_table_provider__(self, session: Any) -> object:
        """Lets `datafusion.SessionContext.register_table` take a store."""
        # The interface is binary, and changes from one major version to the next.
        theirs = getattr(sys.modules.get("datafusion"), "__version__", str(_ppq.DATAFUSION))
        if theirs.split(".")[0] != str(_ppq.DATAFUSION):
            raise ImportError(f"this ppq needs datafusion {_ppq.DATAFUSION}, not {theirs}")
        return self._native.table_provider(session)


def write(
    location: str | os.PathLike[str],
    data: ArrowStream,
    *,
    max_error: float | None = None,
    column_error: Mapping[str, float] | None = None,
    max_gap: timedelta | None = None,
    lossless: bool | None = None,
    planar: bool | None = None,
    partition: Partition | None = None,
    memory_limit: int | None = None,
    **reading: Unpack[Reading],
) -> Store:
    """Creates the store at a path or an `s3://` URL, or appends to it, in one commit.

    The settings below are fixed when a store is created. Later writes inherit them, and a
    different value is an error. The other arguments are those of `Store` and `Store.append`.

    Args:
        max_error: How far a stored position may be from its original, in metres. The default is 10.
        column_error: For some numeric columns, how far a stored value may be from its original, as
            in `{"altitude": 5}`. Nulls, NaN and infinities are exact, and so are other columns.
        max_gap: The longest time between two fixes across which an object has a position. The
            default is the larger of ten minutes and five median steps.
        lossless: Also keep what restores the original coordinates bit for bit.
        planar: Positions are `x` and `y` in metres.
        partition: How segments are grouped to share a predictor.
    """
    # The native half takes only a dictionary, and says so of anything else.
    if isinstance(column_error, Mapping):
        column_error = dict(column_error)
    settings = {
        "max_error": max_error,
        "column_error": {} if column_error is None else column_error,
        "max_gap": max_gap,
        "lossless": lossless,
        "planar": planar,
        "partition": partition,
        "memory_limit": memory_limit,
    }
    _append(_ppq.Store(location, True, settings), data, reading)
    return Store(location, memory_limit=memory_limit)
