"""Learned arrays as bytes, for the database and the model file."""

import zlib
from collections.abc import Sequence

import numpy as np

from floodedge.events import Array

FORMAT = 1
STEP_NUMBERS = 2**24  # steps are numbered modulo this, which a float32 holds exactly


def pack(meaning: object, arrays: Sequence[Array]) -> bytes:
    """A checksum, then the numbers. The checksum covers `meaning`, which says what the numbers are of."""
    numbers = b"".join(array.astype("<f4").tobytes() for array in arrays)
    return _checksum(meaning, numbers) + numbers


def unpack(meaning: object, content: bytes | None, like: Sequence[Array]) -> list[Array] | None:
    """Arrays shaped as `like`; None if the content is absent, damaged, or means something else."""
    ends = np.cumsum([array.size for array in like])
    if not isinstance(content, bytes) or len(content) != 4 + 4 * ends[-1]:
        return None
    if content[:4] != _checksum(meaning, content[4:]):
        return None
    parts = np.split(np.frombuffer(content, "<f4", offset=4).astype(np.float32), ends[:-1])
    return [part.reshape(array.shape) for part, array in zip(parts, like, strict=True)]


def _checksum(meaning: object, numbers: bytes) -> bytes:
    return zlib.crc32(numbers, zlib.crc32(repr((FORMAT, meaning)).encode())).to_bytes(4, "little")
