"""The arithmetic of "Terms and notation", and "Bit streams"."""

import struct

import numpy as np
import pyarrow as pa

Pair = tuple[int, int]


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise ValueError(f"the store is damaged: {problem}")


def wrap(v: int, bits: int) -> int:
    return (v + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def u64(v: int) -> int:
    return v % 2**64


def clamp(v: int, low: int, high: int) -> int:
    return max(low, min(v, high))


def unzigzag(u: int) -> int:
    return (u >> 1) ^ -(u & 1)


def bits32(v: np.float32) -> int:
    return int.from_bytes(struct.pack("<f", v), "little")


def bits64(v: float) -> int:
    return int.from_bytes(struct.pack("<d", v), "little")


def unzstd(frame: bytes) -> bytes:
    return pa.CompressedInputStream(pa.BufferReader(frame), "zstd").read()


class Stream:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def bits(self, n: int) -> int:
        start, self.at = self.at, self.at + n
        require(self.at <= 8 * len(self.data), "a stream ends too soon")
        word = int.from_bytes(self.data[start // 8 : self.at // 8 + 1], "little")
        return (word >> start % 8) % (1 << n)

    def flag(self) -> bool:
        return self.bits(1) == 1

    def golomb(self, k: int) -> int:
        z = 0
        while not self.flag():
            z += 1
        return (1 << k + z - 1) + self.bits(k + z - 1) if z else self.bits(k)

    def number(self) -> int:
        return self.golomb(2)

    def signed(self) -> int:
        return unzigzag(self.number())

    def list(self, n: int) -> list[int]:
        base = self.signed() if n else 0
        if not n or not self.flag():
            return [base] * n
        centred, k = self.flag(), self.bits(6)
        values = [self.golomb(k) for _ in range(n)]
        return [wrap(base + (unzigzag(u) if centred else u), 64) for u in values]

    def below(self, n: int) -> int:
        b = (n - 1).bit_length()
        if b == 0:
            return 0
        short, head = (1 << b) - n, self.bits(b - 1)
        return head if head < short else 2 * head + self.bits(1) - short
