"""A lossless store's original coordinates, as in "Remainders"."""

import math
import struct

from .bits import Stream, clamp, unzigzag, wrap

SCALES = [
    1e0,
    1e1,
    1e2,
    1e3,
    1e4,
    6e4,
    1e5,
    6e5,
    1e6,
    6e6,
    1e7,
    6e7,
    1e8,
    1e9,
    1e10,
    1e12,
]


def rounded(v: float) -> int:
    return clamp(int(v + math.copysign(0.5, v)), -(2**63), 2**63 - 1)


def read_originals(stream: Stream, stored: list[float]) -> list[float]:
    """One axis of a segment's remainders."""
    prints, scale = SCALES[stream.bits(4)], SCALES[stream.bits(4)]
    reach, mode = stream.golomb(4), stream.bits(2)
    limit, miss, whole = min(reach // 2 + 1, 2**60), min(reach, 2**60), list[int]()
    for i, centre in enumerate(rounded(v * scale) for v in stored):
        near, expected = False, 0
        if mode > 0 and i > 0:
            onward = whole[-1] - whole[-2] if mode == 2 and i > 1 else 0
            ahead = wrap(whole[-1] + onward - centre, 64)
            near, expected = abs(ahead) <= limit * 3 // 2, clamp(ahead, -limit, limit)
        if near and miss < 3 * limit:
            offset = wrap(
                expected + unzigzag(stream.golomb((miss // 6).bit_length())), 64
            )
        else:
            offset = unzigzag(stream.below(reach + 1))
        if near:
            off = wrap(offset - expected, 64)
            miss += min(2 * off if off >= 0 else -2 * off - 1, 2**60) - (miss + 3) // 4
        whole.append(wrap(centre + offset, 64))
    originals: list[float] = []
    for v, fine, doubles in zip(
        whole, stream.list(len(whole)), stream.list(len(whole))
    ):
        printed = v if scale == prints else rounded(float(v) / scale * prints)
        (close,) = struct.unpack(
            "<Q", struct.pack("<d", float(wrap(printed + fine, 64)) / prints)
        )
        originals += struct.unpack("<d", struct.pack("<Q", (close + doubles) % 2**64))
    return originals
