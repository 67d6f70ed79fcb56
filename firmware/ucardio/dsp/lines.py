"""Spectral lines of a Hann-weighted series, at any frequency, by projection on sines.

A frequency is a `step`: the turn from one sample to the next, in units of 1 / TURN.
"""

import micropython
from micropython import const

from ucardio.dsp.arith import isqrt
from ucardio.dsp.sine import SINE
from ucardio.viper import ptr16, zeros

TURN = const(0x40000)
_LARGEST = const(23_000)  # of either part of a line, so that its square is under 2**30

# Phases, with the half step that rounds them to the table
_COSINE = const(0x10080)
_MINUS_SINE = const(0x20080)
_HALF_TURN = const(0x20000)


@micropython.viper
def _correlate(values: ptr16, sine: ptr16, phase: int, step: int, length: int) -> int:
    """One part of a line: 4 times the mean product, as a sine and Hann each halve it.

    A product is under 2**29, and up to 512 of them are summed less 9 bits.
    """
    total = 4 * length
    for i in range(length):
        product = (((values[i] & 0xFFFF) ^ 0x8000) - 0x8000) * sine[(phase >> 8) & 511]
        total += (0 - product if phase & _HALF_TURN else product) >> 9
        phase += step
    return total // (8 * length)


@micropython.viper
def _subtract(values: ptr16, sine: ptr16, phase: int, step: int, length: int, size: int) -> object:
    """Take away a Hann-weighted sine of a `size` under 2**15, saturating."""
    resolution = TURN // length
    for i in range(length):
        wave = (0 - size if phase & _HALF_TURN else size) * sine[(phase >> 8) & 511]
        root = sine[i * resolution >> 9]
        wave = (((wave + 0x2000) >> 14) * (root * root >> 14) + 0x2000) >> 14
        value = ((values[i] & 0xFFFF) ^ 0x8000) - 0x8000 - wave
        values[i] = 32767 if value > 32767 else -32767 if value < -32767 else value
        phase += step


def limited(value: int, limit: int = _LARGEST) -> int:
    return limit if value > limit else -limit if value < -limit else value


def hypot(real: int, imag: int) -> int:
    real, imag = limited(real), limited(imag)
    return isqrt(real * real + imag * imag)


class Series:
    """Up to 512 int16 `values` under a Hann window, and the line last projected from them."""

    def __init__(self, capacity: int) -> None:
        self.values = zeros("h", capacity)
        self.length = capacity
        self.real = self.imag = 0

    def resolution(self) -> int:
        """The step of one turn in the whole series."""
        return TURN // self.length

    def project(self, step: int) -> int:
        """The amplitude at this frequency. Its phase is left in `real` and `imag`."""
        self.real = limited(_correlate(self.values, SINE, _COSINE, step, self.length))
        self.imag = limited(_correlate(self.values, SINE, _MINUS_SINE, step, self.length))
        return hypot(self.real, self.imag)

    def subtract(self, step: int) -> None:
        """Take away the line that `real` and `imag` hold."""
        _subtract(self.values, SINE, _COSINE, step, self.length, self.real)
        _subtract(self.values, SINE, _MINUS_SINE, step, self.length, self.imag)

    def refine(self, step: int) -> int:
        """The frequency of the line near `step`. The formula is exact for a lone line."""
        resolution = self.resolution()
        below, above = self.project(step - resolution), self.project(step + resolution)
        total = below + 2 * self.project(step) + above + 1
        return step + limited((2 * resolution * (above - below) + total // 2) // total, resolution)
