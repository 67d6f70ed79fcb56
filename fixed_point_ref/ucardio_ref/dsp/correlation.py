"""Spread, covariance and correlation of up to 128 values from 0 to 32767."""

from math import isqrt

from ucardio_ref.source import Ints

UNDEFINED = -1001  # the correlation with a series that does not vary


class Centred:
    """A series less its mean, in 256ths, shifted down until it fits 12 bits."""

    def __init__(self, values: Ints) -> None:
        self.mean_q8 = 256 * int(values.sum()) // len(values)
        exact = 256 * values - self.mean_q8
        self.shift = max(int(max(exact.max(), ~exact.min())).bit_length() - 11, 0)
        self.deviations = exact >> self.shift
        self.length = isqrt(int(self.deviations @ self.deviations))

    def variation_milli(self) -> int:
        variance = int(self.deviations @ self.deviations) // len(self.deviations)
        deviation_q8 = (isqrt(64 * variance) << self.shift) // 8
        return (1000 * deviation_q8 + self.mean_q8 // 2) // self.mean_q8

    def covariance_q4(self, other: "Centred") -> int:
        mean = int(self.deviations @ other.deviations) // len(self.deviations)
        return mean << (self.shift + other.shift) >> 12

    def correlation_milli(self, other: "Centred") -> int:
        if not (self.length and other.length):
            return UNDEFINED
        product = int(self.deviations @ other.deviations)
        milli = (1000 * product // self.length + other.length // 2) // other.length
        return max(-1000, min(milli, 1000))
