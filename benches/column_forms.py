"""The exact forms that a careful engineer would try for a column."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

MOST_DECIMALS = 12


def narrowed(integers: NDArray[np.int64], column: pa.Array) -> pa.Array:
    """`integers` in the narrowest type that holds them, with the nulls of `column`."""
    nulls = column.is_null().to_numpy(zero_copy_only=False)
    for kind in (np.int8, np.int16, np.int32):
        if np.array_equal(integers.astype(kind), integers):
            return pa.array(integers.astype(kind), mask=nulls)
    return pa.array(integers, mask=nulls)


def in_largest_unit(column: pa.Array) -> pa.Array:
    """Integers or times, divided by their greatest common divisor."""
    integers = column.cast(pa.int64()).fill_null(0).to_numpy()
    return narrowed(integers // max(1, np.gcd.reduce(integers)), column)


def scaled_decimals(column: pa.Array) -> pa.Array | None:
    """Floats as integers, if a power of ten makes them all whole."""
    floats = column.cast(pa.float64()).fill_null(0).to_numpy()
    for decimals in range(MOST_DECIMALS + 1):
        whole = np.rint(floats * 10**decimals)
        if not np.all(np.abs(whole) < 2**53):
            return None
        if np.array_equal(whole / 10**decimals, floats):
            return in_largest_unit(narrowed(whole.astype(np.int64), column))
    return None


def forms(column: pa.Array) -> list[pa.Array]:
    """Arrays from any of which, with at most a factor, the column can be restored."""
    if pa.types.is_floating(column.type):
        scaled = scaled_decimals(column)
        return [column] if scaled is None else [column, scaled]
    if pa.types.is_signed_integer(column.type) or pa.types.is_timestamp(column.type):
        return [in_largest_unit(column)]
    return [column]


def is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind)
