"""Nodes and their positions, as in "The lattice"."""

import bisect
import math

from .bits import Pair, wrap


class Lattice:
    def __init__(self, max_error: float, planar: bool) -> None:
        self.planar, self.pitch = planar, max_error * math.sqrt(2) * 0.9999
        self.rows = math.ceil(90.0 * 111694.0 / self.pitch)
        self.height = math.nextafter(90.0 / self.rows, math.inf)
        self.firsts, self.counts = [0], list[int]()
        while (first := self.firsts[-1]) <= self.rows:
            last, beyond, count = first, self.rows + 1, self.needed(first)
            while beyond - last > 1:
                middle = last + (beyond - last) // 2
                close = self.needed(middle) >= count * 0.99
                last, beyond = (middle, beyond) if close else (last, middle)
            self.counts.append(count)
            self.firsts.append(last + 1)

    def needed(self, row: int) -> int:
        lat, cos = max(row - 0.5, 0.0) * self.height * (math.pi / 180.0), 1.0
        for n in range(11, 0, -1):
            cos = 1.0 - cos * (lat * lat) / (2 * n * (2 * n - 1))
        parallel = cos / math.sqrt(1.0 - 0.00669438 * (1.0 - cos * cos))
        return max(math.ceil(180.0 * 111319.5 * parallel / self.pitch), 1)

    def columns(self, y: int) -> int:
        band = bisect.bisect(self.firsts, min(abs(y), self.rows)) - 1
        return 1 if self.planar else self.counts[band]

    def move(self, node: Pair, step: Pair) -> Pair:
        to = wrap(node[1] + step[1], 32)
        return wrap(
            node[0] * self.columns(to) // self.columns(node[1]) + step[0], 32
        ), to

    def position(self, x: int, y: int) -> tuple[float, float]:
        if self.planar:
            return x * self.pitch, y * self.pitch
        lon = x * math.nextafter(180.0 / self.columns(y), math.inf)
        return max(-180.0, min(lon, 180.0)), max(-90.0, min(y * self.height, 90.0))
