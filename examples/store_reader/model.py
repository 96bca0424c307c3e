"""A summary file's entropy tables: "The model" and "Codewords and paths"."""

from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import NamedTuple

from .bits import Pair, Stream, unzigzag
from .entropy import State, spread_states


class Box(NamedTuple):
    """A symbol, as a decoder uses it."""

    x_bits: int
    y_bits: int
    x_corner: int
    y_corner: int


ESCAPE = Box(23, 0, 0, 0)
# For each context, its table's symbols and states.
Tables = list[tuple[list[Box], list[State]]]


def read_boxes(stream: Stream) -> list[Box]:
    m = stream.number()
    x_bits, fewer, x_high, x_low, y_high, y_low = (stream.list(m) for _ in range(6))
    x_bits, x_high, y_high = (list(accumulate(s)) for s in (x_bits, x_high, y_high))
    boxes = []
    for s in range(m):
        y_bits = x_bits[s] - fewer[s]
        x, y = (x_high[s] << x_bits[s]) + x_low[s], (y_high[s] << y_bits) + y_low[s]
        boxes.append(Box(x_bits[s], y_bits, x, y))
    return boxes


class Extent(NamedTuple):
    """A node of a codeword's quadtree, along one axis."""

    start: int
    size: int
    first: int
    last: int
    end: str

    def half(self, end: str) -> "Extent":
        size = (self.size + 1) // 2
        start = self.start - (self.size % 2 if self.end == "low" else 0)
        start += size if end == "high" else 0
        first, last = max(self.first, start), min(self.last, start + size - 1)
        return Extent(start, size, first, last, end)


QUADRANTS = [("low", "high"), ("high", "high"), ("low", "low"), ("high", "low")]


def root(a: int, side: int) -> Extent:
    start = a * side - side // 2
    return Extent(start, side, start, start + side - 1, "high")


def read_tree(stream: Stream, x: Extent, y: Extent) -> Iterator[Box]:
    is_one_cell = x.first == x.last and y.first == y.last
    if is_one_cell or not stream.flag():
        x_bits, y_bits = ((e.last - e.first).bit_length() for e in (x, y))
        yield Box(x_bits, y_bits, x.first, y.first)
        return
    for x_end, y_end in QUADRANTS:
        u, v = x.half(x_end), y.half(y_end)
        if u.first <= u.last and v.first <= v.last and stream.flag():
            yield from read_tree(stream, u, v)


def read_paths(stream: Stream, side: int, codewords: list[Pair]) -> list[Box]:
    boxes, index = list[Box](), -1
    for _ in range(stream.number()):
        index += 1 + stream.golomb(0)
        a, b = codewords[index]
        boxes += read_tree(stream, root(a, side), root(b, side))
    for n in range(1, 12):
        if stream.flag():
            boxes.append(Box(n, n, -(2 ** (n - 1)), -(2 ** (n - 1))))
    if stream.flag():
        boxes.append(ESCAPE)
    return boxes


def read_tables(stream: Stream, read_symbols: Callable[[Stream], list[Box]]) -> Tables:
    count, chosen = stream.number(), list[int]()
    while len(chosen) < 1024:
        chosen += (stream.golomb(0) + 1) * [stream.bits(count.bit_length())]
    tables = []
    for _ in range(count):
        boxes = read_symbols(stream)
        tables.append((boxes, spread_states(stream.list(len(boxes)))))
    return [tables[n] for n in chosen] if count else []


def read_model(model: bytes, file_format: int) -> tuple[Tables, Tables]:
    """The tables of steps, and those of times."""
    stream = Stream(model)
    side = stream.number()
    codewords = [(stream.signed(), stream.signed()) for _ in range(stream.number())]
    if file_format == 1:
        step_tables = read_tables(stream, read_boxes)
    else:
        step_tables = read_tables(stream, lambda s: read_paths(s, side, codewords))
    return step_tables, read_tables(stream, read_boxes)


class Values:
    """The entropy decoder for a segment's `count` waits or steps."""

    def __init__(self, stream: Stream, tables: Tables, count: int, pairs: bool) -> None:
        self.stream, self.tables, self.left, self.pairs = stream, tables, count, pairs
        self.state = stream.bits(10) if count else 0

    def next(self, context: int) -> Pair:
        boxes, states = self.tables[context]
        symbol, more, base = states[self.state]
        x_bits, y_bits, x, y = boxes[symbol]
        if boxes[symbol] == ESCAPE:
            x = unzigzag(self.stream.golomb(12))
            y = unzigzag(self.stream.golomb(12)) if self.pairs else 0
        else:
            x, y = x + self.stream.bits(x_bits), y + self.stream.bits(y_bits)
        self.left -= 1
        if self.left:
            self.state = base + self.stream.bits(more)
        return x, y
