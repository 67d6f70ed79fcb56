"""Comparing and averaging short waveforms."""

from math import isqrt

from ucardio_ref.source import Ints


def likeness_q8(first: Ints, second: Ints) -> int:
    """256 times the cosine of the angle between two waveforms."""
    norms = isqrt(int(first @ first)) * isqrt(int(second @ second))
    return int(first @ second) // (norms // 256 + 1)


def blend(average: Ints, new: Ints, shift: int) -> Ints:
    parts = 1 << shift
    step: Ints = (new - average + parts // 2) // parts
    return average + step
