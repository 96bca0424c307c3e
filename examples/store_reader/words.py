"""The values that words stand for: "Words" and "Texts"."""

import struct

import numpy as np
import pyarrow as pa

from .bits import Stream, bits32, bits64, unzstd


def word32(v: np.float32) -> int:
    bits = bits32(v)
    return bits if bits < 2**31 else 2**31 - 1 - bits


def word64(v: float) -> int:
    bits = bits64(v)
    return bits if bits < 2**63 else 2**63 - 1 - bits


def float_bits(word: int, width: int) -> int:
    """The bits of a word's float. Python's own floats would not keep every NaN as it is."""
    return word if word >= 0 else 2 ** (width - 1) - 1 - word


def float32(word: int) -> float:
    return struct.unpack("<f", struct.pack("<I", float_bits(word, 32)))[0]


def read_texts(piece: bytes) -> list[bytes]:
    stream = Stream(piece)
    count = stream.number()
    shared_lengths, rest_lengths = stream.list(count), stream.list(count)
    rests = unzstd(piece[(stream.at + 7) // 8 :])
    texts, text, at = [], b"", 0
    for shared, rest in zip(shared_lengths, rest_lengths):
        text = text[:shared] + rests[at : at + rest]
        texts.append(text)
        at += rest
    return texts


def array_of_words(
    words: list[int | None], texts: bytes, kind: pa.DataType
) -> pa.Array:
    """A column of the type `kind`. `texts` is its piece of that name, which may be empty."""
    if pa.types.is_null(kind):
        return pa.nulls(len(words))
    if texts:
        values = pa.array(read_texts(texts), pa.large_binary())
        return values.take(pa.array(words, pa.int64())).cast(kind)
    if pa.types.is_boolean(kind):
        return pa.array(words, pa.int64()).cast(kind)

    # Every other type holds each value as an integer of a fixed width.
    width, data = kind.bit_width, bytearray()
    for word in words:
        integer = word or 0
        if pa.types.is_floating(kind):
            integer = float_bits(integer, width)
        elif pa.types.is_uint64(kind):
            integer += 2**63
        data += (integer % 2**width).to_bytes(width // 8, "little")
    validity = np.packbits([word is not None for word in words], bitorder="little")
    buffers = [pa.py_buffer(validity), pa.py_buffer(data)]
    return pa.Array.from_buffers(kind, len(words), buffers)
