"""Arithmetic on int16 vectors of up to 40 items. Results saturate at +-32767."""

import micropython

from ucardio.dsp.arith import isqrt
from ucardio.viper import ptr16, ptr32


@micropython.viper
def add_scaled(target: ptr16, source: ptr16, count: int, gain_q10: int) -> object:
    """target += gain * source, rounded. The gain is within +-32767, so a product is in range."""
    while count:
        count -= 1
        value = (((source[count] & 0xFFFF) ^ 0x8000) - 0x8000) * gain_q10 + 512 >> 10
        value += ((target[count] & 0xFFFF) ^ 0x8000) - 0x8000
        if ((32767 - value) | (32767 + value)) >> 30:
            value = 32767 if value > 0 else -32767
        target[count] = value


@micropython.viper
def accumulate(totals: ptr32, source: ptr16, count: int, weight_q12: int) -> object:
    """totals += weight * source. Between two `settle`s, the weights' sizes add up to under 7.

    A load's upper bits differ between machines, but the store drops them and `settle` masks them.
    """
    while count:
        count -= 1
        totals[count] = (((source[count] & 0xFFFF) ^ 0x8000) - 0x8000) * weight_q12 + totals[count]


@micropython.viper
def settle(totals: ptr32, target: ptr16, count: int) -> object:
    """Round the totals of `accumulate` into `target`, and clear them."""
    while count:
        count -= 1
        value = ((((totals[count] + 2048) >> 12) & 0x7FFFF) ^ 0x40000) - 0x40000
        totals[count] = 0
        if ((32767 - value) | (32767 + value)) >> 30:
            value = 32767 if value > 0 else -32767
        target[count] = value


@micropython.viper
def dot(first: ptr16, second: ptr16, count: int, start: int) -> int:
    """Of `first`, and `second` from `start`. The caller keeps the sum in range."""
    total = 0
    while count:
        count -= 1
        value = ((first[count] & 0xFFFF) ^ 0x8000) - 0x8000
        total += (((second[start + count] & 0xFFFF) ^ 0x8000) - 0x8000) * value
    return total


@micropython.viper
def detrend(source: ptr16, target: ptr16, count: int) -> int:
    """Take out the least-squares line of 2 to 32 items; return the sum of the sizes left.

    The moment is under 2**24, and so is the line in 256ths.
    """
    total = moment = 0
    for i in range(count):
        value = ((source[i] & 0xFFFF) ^ 0x8000) - 0x8000
        total += value
        moment += value * (2 * i + 1 - count)
    inertia = count * (count * count - 1) // 3
    slope_q8 = (moment // inertia << 8) + (moment % inertia << 8) // inertia
    line_q8 = (total << 8) // count + slope_q8 * (1 - count) + 128
    total = 0
    for i in range(count):
        value = ((source[i] & 0xFFFF) ^ 0x8000) - 0x8000 - (line_q8 >> 8)
        line_q8 += slope_q8 << 1
        if ((32767 - value) | (32767 + value)) >> 30:
            value = 32767 if value > 0 else -32767
        target[i] = value
        total += value if value > 0 else 0 - value
    return total


@micropython.viper
def norm(values: ptr32, start: int, end: int) -> int:
    """The Euclidean length of values within +-2**27, from the top 12 bits of their sizes."""
    bits = 0
    for i in range(start, end):
        value = ((values[i] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        bits |= value if value > 0 else 0 - value
    shift = 0
    while bits >> shift >> 12:
        shift += 1
    total = 0
    for i in range(start, end):
        value = ((values[i] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        value = (value if value > 0 else 0 - value) >> shift
        total += value * value
    return int(isqrt(total)) << shift
