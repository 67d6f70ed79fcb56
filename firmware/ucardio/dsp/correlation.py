"""Spread, covariance and correlation of up to 128 values from 0 to 32767."""

from builtins import max, min

import micropython
from micropython import const

from ucardio.dsp.arith import isqrt
from ucardio.dsp.sums import dot
from ucardio.viper import ptr16, zeros

UNDEFINED = const(-1001)  # the correlation with a series that does not vary
_BIAS = const(2048)


@micropython.viper
def total(values: ptr16, count: int) -> int:
    result = 0
    while count:
        count -= 1
        result += values[count]
    return result


@micropython.viper
def _centre(values: ptr16, deviations: ptr16, count: int, mean_q8: int) -> int:
    """Deviations in 256ths, shifted down until they fit 12 bits. Returns the shift."""
    shift = i = 0
    while i < count:
        deviation = (((values[i] << 8) - mean_q8) >> shift) + _BIAS
        deviations[i] = deviation & 0xFFF
        i += 1
        if deviation >> 12:
            shift += 1
            i = 0
    return shift


class Centred:
    """A series less its mean, kept to 12 bits."""

    def __init__(self, capacity: int) -> None:
        self._deviations = zeros("H", capacity)
        self._count = self._mean_q8 = self._shift = self._length = 0

    def load(self, values: ptr16, count: int) -> None:
        self._count = count
        self._mean_q8 = (total(values, count) << 8) // count
        self._shift = _centre(values, self._deviations, count, self._mean_q8)
        self._length = isqrt(self._dot(self))

    def variation_milli(self) -> int:
        """The standard deviation (over n) by the mean, for values from 1 to 4095."""
        variance = self._dot(self) // self._count
        deviation_q8 = isqrt(variance << 6) << self._shift >> 3
        return (1000 * deviation_q8 + self._mean_q8 // 2) // self._mean_q8

    def covariance_q4(self, other: "Centred") -> int:
        """One of the two must stay under 4096."""
        mean = self._dot(other) // self._count
        shift = self._shift + other._shift - 12
        return mean << shift if shift > 0 else mean >> -shift

    def correlation_milli(self, other: "Centred") -> int:
        if not (self._length and other._length):
            return UNDEFINED
        product = self._dot(other)
        # In two steps, as 1000 * product does not fit.
        whole, rest = product // self._length, product % self._length
        milli = (1000 * whole + 1000 * rest // self._length + other._length // 2) // other._length
        return max(-1000, min(milli, 1000))

    def _dot(self, other: "Centred") -> int:
        """Each product is at most 2**22, so the sum is at most 2**29."""
        return dot(self._deviations, 0, other._deviations, 0, self._count, _BIAS)
