"""Comparing and averaging short waveforms."""

import micropython

from ucardio.dsp.arith import isqrt
from ucardio.viper import ptr16


@micropython.viper
def likeness_q8(first: ptr16, second: ptr16, length: int) -> int:
    """The cosine of the angle between two int16 waveforms: about -256 to 256, 0 for silence.

    Each waveform's sum of squares must be under 2**30, which bounds the dot product too.
    """
    dot = 0
    first_energy = 0
    second_energy = 0
    for i in range(length):
        a = ((first[i] & 0xFFFF) ^ 0x8000) - 0x8000
        b = ((second[i] & 0xFFFF) ^ 0x8000) - 0x8000
        dot += a * b
        first_energy += a * a
        second_energy += b * b
    return dot // ((int(isqrt(first_energy)) * int(isqrt(second_energy)) >> 8) + 1)


@micropython.viper
def blend(average: ptr16, new: ptr16, length: int, shift: int) -> object:
    """Move `average` toward `new` by 1 / 2**shift, rounded; shift 0 copies. int16 in and out."""
    half = (1 << shift) >> 1
    for i in range(length):
        old = ((average[i] & 0xFFFF) ^ 0x8000) - 0x8000
        target = ((new[i] & 0xFFFF) ^ 0x8000) - 0x8000
        average[i] = old + ((target - old + half) >> shift)
