"""The patented correction of false and missed peaks, by fuzzy c-means.

It is loaded only if it is chosen. Distances are in quarter frames, and under 1200.
"""

from array import array

import micropython
from micropython import const

from ucardio.detectors.heart_sound_envelope import highest
from ucardio.detectors.heart_sound_tracker import MOST_PEAKS
from ucardio.dsp.arith import isqrt
from ucardio.viper import ptr16

_ROUNDS = const(8)
_FEWEST_PEAKS = const(3)


@micropython.viper
def _divide(distances: ptr16, count: int, short: int, long: int) -> int:
    """The sum of the centroids of two clusters with a fuzzifier of 2. Products are under 2**29."""
    for _ in range(_ROUNDS):
        short_total = short_weight = long_total = long_weight = 0
        for i in range(count):
            distance = distances[i]
            to_short = (distance - short) * (distance - short) + 1
            long_q8 = (to_short << 8) // (to_short + (distance - long) * (distance - long) + 1)
            weight = (long_q8 * long_q8 >> 8) + 1
            long_total += weight * distance
            long_weight += weight
            weight = ((256 - long_q8) * (256 - long_q8) >> 8) + 1
            short_total += weight * distance
            short_weight += weight
        short = short_total // short_weight
        long = long_total // long_weight
    return short + long


def _soonest(distances: "array[int]", count: int) -> int:
    """The mean less the standard deviation of the long cluster, which is the true one."""
    shortest = longest = distances[highest(distances, 0, count)]
    for i in range(count):
        if distances[i] < shortest:
            shortest = distances[i]
    border = _divide(distances, count, shortest, longest)
    members = total = squares = 0
    for i in range(count):
        if 2 * (distance := distances[i]) >= border:
            members += 1
            total += distance
            squares += distance * distance
    mean = total // members
    return mean - isqrt((squares - mean * (2 * total - members * mean)) // members)


def correct(height: "array[int]", peaks: "array[int]", count: int, work: "array[int]") -> int:
    """Drop the peaks that come too soon, and search the overlong distances; return the count."""
    if count < _FEWEST_PEAKS:
        return count
    for i in range(count - 1):
        work[i] = 4 * (peaks[i + 1] - peaks[i])
    soonest = _soonest(work, count - 1)
    work[0] = peaks[0]
    last = 0
    for i in range(1, count):
        if 4 * (peaks[i] - work[last]) >= soonest:
            last += 1
            work[last] = peaks[i]

    usual = (work[last] - work[0]) // (last or 1)
    count = 1
    for i in range(last):
        first = work[i] + (usual >> 1) + 1
        end = work[i + 1] - (usual >> 1)
        overlong = 2 * (work[i + 1] - work[i]) > 3 * usual
        if overlong and first < end and count + last - i < MOST_PEAKS:
            peaks[count] = highest(height, first, end)
            count += 1
        peaks[count] = work[i + 1]
        count += 1
    return count
