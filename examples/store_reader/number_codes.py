"""The entropy code of a coded column's integers, as in "Number codes"."""

from .bits import Stream, wrap
from .entropy import State, spread_states


class Cursor:
    def __init__(self, stream: Stream) -> None:
        self.stream, self.table, self.state = stream, 0, stream.bits(10)


class NumberCode:
    def __init__(self, stream: Stream) -> None:
        bin_count, table_count = stream.number() + 1, stream.number() + 1
        # Each bin's first number, the bits of its offsets, and the table that follows it.
        self.bins: list[tuple[int, int, int]] = []
        end = size = 0
        for _ in range(bin_count):
            first = wrap(end + stream.signed(), 64)
            size += stream.signed()
            self.bins.append((first, size, stream.bits((table_count - 1).bit_length())))
            end = first + 2**size
        self.tables: list[list[State]] = []
        for _ in range(table_count):
            states, before = [], 0
            for _ in range(bin_count):
                before = stream.golomb((before // 2).bit_length())
                states.append(before)
            self.tables.append(spread_states(states))

    def take(self, cursor: Cursor) -> int:
        symbol, more, base = self.tables[cursor.table][cursor.state]
        first, offset_bits, cursor.table = self.bins[symbol]
        cursor.state = base + cursor.stream.bits(more)
        return wrap(first + cursor.stream.bits(offset_bits), 64)


def read_numbers(stream: Stream, count: int) -> list[int]:
    code, cursor = NumberCode(stream), Cursor(stream)
    return [code.take(cursor) for _ in range(count)]
