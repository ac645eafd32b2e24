"""Scrambled Sobol points, at any indices and for many independent scramblings at once.

SciPy scrambles one sequence at a time, gives its points only in order, and may change what a seed
draws. So it supplies just the direction numbers.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from decomposition.types import Floats, Ints

Words = NDArray[np.uint32]

# The hash of Laine and Karras (2011), with the constants of Burley (2020). Each bit of its result
# depends only on those below, so on reversed digits it is a nested scrambling in Owen's sense.
_MULTIPLIERS = np.array([0x6C50B47C, 0xB82F1E52, 0xC7AFE638, 0x8D22F6E6], np.uint32)
_REVERSED_BYTES = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")


def points(index: Ints, keys: Words) -> Floats:
    """(n, d) in (0, 1): the points at `index` (n,), each scrambled by its row of `keys` (n, d).

    Over uniform keys, a point's coordinates are independent and uniform.
    """
    digits = np.zeros(keys.shape, np.uint32)
    for byte in range(-(-int(index.max(initial=0)).bit_length() // 8)):
        own = (index >> 8 * byte) & 255
        digits ^= _table(keys.shape[1], byte, int(own.max()).bit_length())[own]
    digits += keys
    for multiplier in _MULTIPLIERS:
        digits ^= digits * multiplier
    return (_reversed(digits) + 0.5) / 2.0**32


@lru_cache(64)
def _table(dimensions: int, byte: int, bits: int) -> Words:
    """(2 ** bits, d) what each value of one byte of an index adds to a point's reversed digits."""
    from scipy.stats import qmc  # slow to import

    table = np.zeros((1, dimensions), np.uint32)
    for bit in range(8 * byte, 8 * byte + bits):
        # SciPy counts in Gray code, where a lone bit comes at the last index below the next.
        sequence = qmc.Sobol(dimensions, scramble=False).fast_forward(2 ** (bit + 1) - 1)
        direction = _reversed((sequence.random(1) * 2.0**32).astype(np.uint32))
        table = np.vstack([table, table ^ direction])
    return table


def _reversed(words: Words) -> Words:
    return _REVERSED_BYTES[words.byteswap().view(np.uint8)].view(np.uint32)
