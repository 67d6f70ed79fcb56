"""Sums over int16 values that are held with a bias."""

import micropython

from ucardio.viper import ptr16


@micropython.viper
def dot(first: ptr16, at: int, second: ptr16, lag: int, end: int, bias: int) -> int:
    """Of `first`, and `second` from `lag` earlier, less their bias. The sum must fit 30 bits."""
    total = 0
    while at - end:
        total += (first[at] - bias) * (second[at - lag] - bias)
        at += 1
    return total
