"""A summary file's fixes: "Ids", "Headers", "Times" and "Steps"."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from .bits import Pair, Stream, bits32, clamp, require, unzstd, wrap
from .lattice import Lattice
from .model import Values, read_model
from .remainders import read_originals

f32 = np.float32


@dataclass
class Segment:
    object: int
    points: int
    led: int
    coefficients: list[int]
    starts: dict[str, int]
    unit: int
    first_ts: int
    last_ts: int
    first_node: Pair

    @property
    def fixes(self) -> int:
        return self.points - self.led


def read_headers(block: dict[str, Any]) -> Iterator[Segment]:
    stream = Stream(block["headers"])
    unit = stream.number()
    partitions = [
        [wrap(stream.bits(8), 8) for _ in range(4)] for _ in range(stream.number())
    ]
    n = stream.number()
    steps = stream.list(n)
    repeats = [i > 0 and step == 0 for i, step in enumerate(steps)]
    r = sum(repeats)
    fixes, led, partition = (stream.list(n) for _ in range(3))
    starts = {
        part: accumulate(stream.list(n)) for part in ("times", "codes", "remainders")
    }
    # Each is a pair of lists, to be indexed by whether a segment repeats.
    ts, xs, ys, ends = (
        [iter(stream.list(n - r)), iter(stream.list(r))] for _ in range(4)
    )
    x = y = last = 0
    for i, owner in enumerate(accumulate(steps)):
        again, goes_on = repeats[i], i + 1 < n and repeats[i + 1]
        first = (last if again else block["first_ts"]) + next(ts[again]) * unit
        x, y = (
            wrap(x * again + next(xs[again]), 32),
            wrap(y * again + next(ys[again]), 32),
        )
        end = next(ends[goes_on]) * unit
        last = first + end if goes_on else block["last_ts"] - end
        at = {part: next(start) for part, start in starts.items()}
        points, coefficients = fixes[i] + led[i], partitions[partition[i]]
        yield Segment(
            owner, points, led[i], coefficients, at, unit, first, last, (x, y)
        )


def read_waits(values: Values) -> list[int]:
    waits, context, before = [], 1023, None
    while values.left:
        waits.append(values.next(context)[0])
        capped = min(waits[-1], 2**30)
        context = 2 * ((bits32(f32(capped + 1)) >> 20) - 1016) + (capped == before)
        before = capped
    return waits


def read_steps(
    values: Values, waits: list[int], coefficients: list[int]
) -> Iterator[Pair]:
    c = [f32(v) / f32(64) for v in coefficients]
    past, rate, unrest = [(f32(0), f32(0))] * 4, [f32(0)] * 4, f32(0)
    for j, capped in enumerate(min(wait, 2**30) for wait in waits):
        w = f32(capped)
        pace, stretch = w * rate[0], [min(w * r, f32(2)) for r in rate]
        level = (
            clamp((bits32(unrest * min(pace, f32(8))) >> 23) - 125, 0, 10) * 9 // 16 + 1
        )
        context = 128 * (0 if capped == 0 else 7 if j == 0 else level) + 64 * bool(
            pace > f32(1.6)
        )
        guess, sign = [], []
        for a in (0, 1):
            total = f32(0)
            for k in range(4):
                total = total + c[k] * (past[k][a] * stretch[k])
            size = min(abs(total), f32(1e6))
            guess.append(round(float(size)))
            sign.append(-1 if total < 0 else 1)
            octave = clamp((bits32(size) >> 23) - 124, 0, 7)
            context += sum((octave >> b & 1) << (2 * b + 1 - a) for b in range(3))
        error = values.next(context)
        dx, dy = (wrap(sign[a] * (guess[a] + error[a]), 32) for a in (0, 1))
        past, rate = (
            [(f32(dx), f32(dy)), *past[:3]],
            [f32(1) / f32(max(capped, 1)), *rate[:3]],
        )
        miss = abs(f32(error[0])) + abs(f32(error[1]))
        unrest = (miss if j == 0 else unrest * f32(0.5) + miss * f32(0.5)) + f32(0.001)
        yield dx, dy


def read_ids(frame: bytes, integers: bool) -> list[int] | list[str]:
    data = unzstd(frame)
    (count,) = struct.unpack_from("<Q", data)
    numbers, text = struct.unpack_from(f"<{count}q", data, 8), data[8 + 8 * count :]
    if integers:
        return [wrap(total, 64) for total in accumulate(numbers)]
    return [
        text[end - n : end].decode() for n, end in zip(numbers, accumulate(numbers))
    ]


def read_fixes(
    blocks: list[dict[str, Any]], lattice: Lattice, lossless: bool, file_format: int
) -> Iterator[tuple[int, int, float, float]]:
    """A summary file's fixes, each with its id's place among the file's ids."""
    step_tables, time_tables = read_model(blocks[0]["model"], file_format)
    for block in blocks:
        for segment in read_headers(block):
            times, codes, remainders = (
                Stream(block[p], at) for p, at in segment.starts.items()
            )
            waits = read_waits(
                Values(times, time_tables, segment.points - 1, pairs=False)
            )
            ts = list(
                accumulate((w * segment.unit for w in waits), initial=segment.first_ts)
            )
            require(
                ts[-1] == segment.last_ts, "a segment's times differ from its header"
            )
            errors = Values(codes, step_tables, len(waits), pairs=True)
            steps = read_steps(errors, waits, segment.coefficients)
            nodes = accumulate(steps, lattice.move, initial=segment.first_node)
            xs, ys = map(list, zip(*(lattice.position(*node) for node in nodes)))
            if lossless:
                xs, ys = read_originals(remainders, xs), read_originals(remainders, ys)
            for i in range(segment.led, segment.points):
                yield segment.object, ts[i], xs[i], ys[i]
