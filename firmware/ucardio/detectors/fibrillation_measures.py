"""Measures of a window of up to 128 intervals, each from 1 to 3000 ms, and their amplitudes."""

import micropython
from micropython import const

from ucardio.viper import ptr16

_LAGS = const(8)


@micropython.viper
def novelty_milli(intervals: ptr16, count: int, within_ms: int) -> int:
    """The share of runs of three intervals that have no twin elsewhere in the window."""
    i = 0
    square = within_ms * within_ms
    novel = runs = count - 2
    while i < runs:
        low = intervals[i] - within_ms
        high = intervals[i] + within_ms
        j = runs
        while j:
            j -= 1
            if intervals[j] >= low and intervals[j] <= high and i != j:
                second = intervals[i + 1] - intervals[j + 1]
                third = intervals[i + 2] - intervals[j + 2]
                if second * second <= square and third * third <= square:
                    novel -= 1
                    break
        i += 1
    return 1000 * novel // runs


@micropython.viper
def disorder_milli(intervals: ptr16, count: int, limit_ms: int) -> int:
    """The mean change over 1 to 8 beats: the least of the eight, by their average.

    It nears 1 if no interval foretells a later one. Changes count up to `limit_ms`, at most 750,
    so that one missed beat weighs little.
    """
    least = 16 * limit_ms
    together = lag = 0
    while lag < _LAGS:
        lag += 1
        change = 0
        i = lag
        while i < count:
            apart = intervals[i] - intervals[i - lag]
            if apart < 0:
                apart = 0 - apart
            change += apart if apart < limit_ms else limit_ms
            i += 1
        change = 16 * change // (count - lag)
        together += change
        if change < least:
            least = change
    return 1000 * _LAGS * least // together if together else 0


@micropython.viper
def select(values: ptr16, keys: ptr16, chosen: ptr16, count: int, highest: int) -> int:
    """Copy the values whose key is at most `highest`, and count them."""
    kept = i = 0
    while i < count:
        if keys[i] <= highest:
            chosen[kept] = values[i]
            kept += 1
        i += 1
    return kept


@micropython.viper
def count_pairs(amplitudes: ptr16, intervals: ptr16, count: int, sign: int) -> int:
    """Successive beats of which the larger follows the longer (1) or the shorter (-1) interval."""
    pairs = 0
    while count > 1:
        count -= 1
        larger = amplitudes[count] - amplitudes[count - 1]
        if sign * larger * (intervals[count] - intervals[count - 1]) > 0:
            pairs += 1
    return pairs
