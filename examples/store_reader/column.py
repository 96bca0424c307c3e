"""One coded column's words: the sections from "A column's model" to "Pages"."""

from collections.abc import Iterator
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from .bits import Stream, require, u64, wrap
from .number_codes import Cursor, NumberCode, read_numbers
from .segments import Segment
from .words import float32, word32, word64


class Grid:
    def __init__(self, stream: Stream) -> None:
        self.notation = stream.number()
        self.origin = stream.signed()
        self.step = stream.number()

    def word_at(self, point: int) -> int:
        n = wrap(self.origin + point * self.step, 64)
        if self.notation == 0:
            return n
        if self.notation == 1:
            return word64(float32(n))
        decimal = float(n) / float(10 ** (self.notation // 2 - 1))
        if self.notation % 2 == 0:
            return word64(decimal)
        return word32(np.float32(decimal))


class KeyMap:
    def __init__(self, stream: Stream) -> None:
        self.main = Grid(stream)
        self.listed: list[int] = []
        while count := stream.number():
            own = Grid(stream)
            totals = accumulate(read_numbers(stream, count))
            self.listed += [own.word_at(u64(total)) for total in totals]

    def word_of(self, key: int) -> int:
        """The word of any key but 0, which is null."""
        if key <= len(self.listed):
            return self.listed[key - 1]
        return self.main.word_at(key - len(self.listed))


class Clock:
    def __init__(self, stream: Stream) -> None:
        self.dial = Grid(stream)
        self.tick = stream.number()

    def word_of(self, offset: int, ts: int) -> int:
        return self.dial.word_at(u64(offset + ts * 1000 // self.tick))


class Range(NamedTuple):
    least: int
    greatest: int
    has_nulls: bool


def read_ranges(stream: Stream, count: int) -> list[Range]:
    lows, spreads, nulls = (stream.list(count) for _ in range(3))
    return [
        Range(u64(low), u64(low + spread), null != 0)
        for low, spread, null in zip(lows, spreads, nulls)
    ]


class ColumnModel:
    """What all the chunks of a column share, in a file of so many objects and blocks."""

    def __init__(self, model: bytes, objects: int, blocks: int) -> None:
        stream = Stream(model)
        self.clock = Clock(stream) if stream.flag() else None
        self.key_map = KeyMap(stream)
        self.object_keys = [0] * objects
        if stream.flag():
            self.object_keys = [u64(key) for key in read_numbers(stream, objects)]
        self.has_pages = stream.flag()
        if self.has_pages:
            self.by_difference = stream.flag()
            self.first_code = NumberCode(stream)
            self.length_code = NumberCode(stream)
            self.change_code = NumberCode(stream)
        self.block_ranges = read_ranges(stream, blocks)

    def read_words(
        self, chunks: list[bytes], blocks: list[list[Segment]], times: list[int]
    ) -> list[int | None]:
        """The word of each of a file's rows, given each block's segments and each row's time."""
        keys: list[int] = []
        for chunk, segments, block_range in zip(chunks, blocks, self.block_ranges):
            if self.has_pages:
                block_keys = self.read_chunk(chunk, segments, block_range)
            else:
                block_keys = [
                    self.object_keys[segment.object]
                    for segment in segments
                    for _ in range(segment.fixes)
                ]
            self.check_range(block_keys, block_range)
            keys += block_keys
        word_of_key = {key: self.key_map.word_of(key) for key in set(keys) - {0}}
        words = [word_of_key.get(key) for key in keys]
        if self.clock is None:
            return words
        return [
            None if offset is None else self.clock.word_of(offset, ts)
            for offset, ts in zip(words, times)
        ]

    def read_chunk(
        self, chunk: bytes, segments: list[Segment], block_range: Range
    ) -> list[int]:
        stream = Stream(chunk)
        n = stream.number()
        segment_counts, bit_counts = stream.list(n), stream.list(n)
        page_ranges = read_ranges(stream, n + 1) if n > 0 else [block_range]
        first_segments = [0, *accumulate(segment_counts), len(segments)]
        first_bits = list(accumulate(bit_counts, initial=stream.at))
        keys = []
        for page, page_range in enumerate(page_ranges):
            require(stream.at == first_bits[page], "a page has the wrong length")
            own_segments = segments[first_segments[page] : first_segments[page + 1]]
            page_keys = list(self.read_page(stream, own_segments))
            self.check_range(page_keys, page_range)
            keys += page_keys
        return keys

    def read_page(self, stream: Stream, segments: list[Segment]) -> Iterator[int]:
        keys, lengths = Cursor(stream), Cursor(stream)
        for owner, stretch in groupby(segments, lambda segment: segment.object):
            left = sum(segment.fixes for segment in stretch)
            keys.table = 0
            key = last = u64(self.object_keys[owner] + self.first_code.take(keys))
            keys.table = lengths.table = 0
            while left > 1:
                length = self.length_code.take(lengths)
                if length == 0:
                    break
                require(0 < length < left, "a run is longer than its stretch")
                yield from [key] * length
                left -= length
                change = self.change_code.take(keys)
                last = u64(last + change)
                if not self.by_difference:
                    key = u64(change)
                elif change == 0 and key > 0:
                    key = 0
                else:
                    key = last
            yield from [key] * left

    def check_range(self, keys: list[int], stated: Range) -> None:
        """A reader of every row needs no ranges, but ppq's filters rely on them."""
        words = [self.key_map.word_of(key) for key in set(keys) - {0}]
        ends = [
            self.key_map.word_of(key) for key in (stated.least, stated.greatest) if key
        ]
        require(
            ends == ([min(words), max(words)] if words else [])
            and stated.has_nulls == (0 in keys),
            "a column's values differ from their range",
        )
