"""Exact statistics in thousandths, rounded down."""

from math import isqrt

from ucardio_ref.source import Ints


def mean_milli(values: Ints) -> int:
    return 1000 * int(values.sum()) // len(values)


def rms_milli(values: Ints) -> int:
    return isqrt(10**6 * int(values @ values) // len(values))


def deviation_milli(values: Ints) -> int:
    n = len(values)
    return isqrt(10**6 * (n * int(values @ values) - int(values.sum()) ** 2) // (n * (n - 1)))
