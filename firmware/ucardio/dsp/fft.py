"""The discrete Fourier transform of int16 arrays, and what goes before and after it."""

import micropython

from ucardio.dsp.arith import isqrt
from ucardio.viper import ptr16


@micropython.viper
def fft(real: ptr16, imag: ptr16, sine: ptr16, points: int, shrink: int) -> object:
    """In place, and over `points` if `shrink` is 1. `points` is a power of two up to 1024.

    The input's sizes must be under 2**15: each of them if it shrinks, or else their sum. So is
    then every value on the way, and a butterfly's sum is under 2**30.
    """
    j = 0
    for i in range(points - 1):  # j is i with its bits reversed
        if i < j:
            held = real[i]
            real[i] = real[j]
            real[j] = held
            held = imag[i]
            imag[i] = imag[j]
            imag[j] = held
        bit = points >> 1
        while j & bit:
            j ^= bit
            bit >>= 1
        j |= bit
    shift = 14 + shrink
    half = 0x2000 << shrink
    size = 1
    turn = 512
    while size < points:
        for k in range(size):
            sin = sine[k * turn]
            cos = sine[256 - k * turn] if 2 * k < size else 0 - sine[k * turn - 256]
            i = k
            while i < points:
                j = i + size
                a = ((real[j] & 0xFFFF) ^ 0x8000) - 0x8000
                b = ((imag[j] & 0xFFFF) ^ 0x8000) - 0x8000
                odd = a * cos + b * sin
                even = ((((real[i] & 0xFFFF) ^ 0x8000) - 0x8000) << 14) + half
                real[i] = (even + odd) >> shift
                real[j] = (even - odd) >> shift
                odd = b * cos - a * sin
                even = ((((imag[i] & 0xFFFF) ^ 0x8000) - 0x8000) << 14) + half
                imag[i] = (even + odd) >> shift
                imag[j] = (even - odd) >> shift
                i = j + size
        size <<= 1
        turn >>= 1


@micropython.viper
def magnitudes(real: ptr16, imag: ptr16, out: ptr16, count: int) -> object:
    """Of complex values under 2**15 in size, rounded down. `out` may be either input."""
    root = isqrt
    for i in range(count):
        a = ((real[i] & 0xFFFF) ^ 0x8000) - 0x8000
        b = ((imag[i] & 0xFFFF) ^ 0x8000) - 0x8000
        out[i] = int(root(a * a + b * b))


@micropython.viper
def pad(target: ptr16, source: ptr16, count: int, points: int) -> object:
    """Copy `count` values, and add zeros to make `points`."""
    for i in range(points):
        target[i] = source[i] if i < count else 0


@micropython.viper
def normalise(values: ptr16, count: int) -> int:
    """Scale values within +-32767 by 2**gain, so that the largest has 14 bits; return the gain."""
    bits = 0
    for i in range(count):
        value = ((values[i] & 0xFFFF) ^ 0x8000) - 0x8000
        bits |= value if value > 0 else 0 - value
    gain = 14
    while bits:
        bits >>= 1
        gain -= 1
    for i in range(count):
        values[i] = (((values[i] & 0xFFFF) ^ 0x8000) - 0x8000) << (gain + 1) >> 1
    return gain
