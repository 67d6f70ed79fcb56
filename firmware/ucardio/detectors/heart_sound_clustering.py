"""The patented path from the envelope to beats. It is loaded only if it is chosen.

The envelope is squared, band-passed and put through Teager-Kaiser. Fuzzy c-means then corrects its
false and missed peaks. Distances are in quarter frames, and under 1200.
"""

from array import array
from builtins import max, min

import micropython
from micropython import const

from ucardio.detectors.heart_sound_envelope import (
    FRAMES,
    KNEE,
    NEWEST,
    SECOND,
    UNITY,
    Envelopes,
    highest,
    slide,
)
from ucardio.detectors.heart_sound_tracker import MOST_PEAKS, find_peaks
from ucardio.dsp.arith import isqrt
from ucardio.viper import fill, ptr16, zeros

_ROUNDS = const(8)
_FEWEST_PEAKS = const(3)
_SURE_QUARTERS = const(3)  # of the true distance: a peak this late is never too soon
_LAG = const(6)  # frames, at most, from a crest of the height to one of the energy

# Butterworth's band-pass of order 2 from 0.7 to 3.66 Hz, as two sections
# b (1 - z**-2) / (1 + a1 z**-1 + a2 z**-2) in Q12
_B = const(676)
_SECTIONS = ((-6223, 2686), (-7750, 3692))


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


def _drop_early(peaks: "array[int]", at: int, end: int, step: int, soonest: int) -> None:
    """Walk from a true peak toward `end`, and set to 0 each that is too near the last one kept."""
    last = peaks[at]
    while (at := at + step) != end:
        if 4 * step * (peaks[at] - last) < soonest:
            peaks[at] = 0
        else:
            last = peaks[at]


def _drop_false(peaks: "array[int]", count: int, distances: "array[int]") -> None:
    """The long cluster is the true one. The walk starts where its first distance does."""
    for i in range(count):
        distances[i] = 4 * (peaks[i + 1] - peaks[i])
    shortest = longest = distances[highest(distances, 0, count)]
    for i in range(count):
        shortest = min(shortest, distances[i])
    border = _divide(distances, count, shortest, longest)
    members = total = squares = 0
    start = count
    for i in range(count):
        if 2 * (distance := distances[i]) >= border:
            start = min(start, i)
            members += 1
            total += distance
            squares += distance * distance
    mean = total // members
    deviation = isqrt((squares - mean * (2 * total - members * mean)) // members)
    soonest = min(mean - deviation, _SURE_QUARTERS * mean >> 2)
    _drop_early(peaks, start, count + 1, 1, soonest)
    _drop_early(peaks, start, -1, -1, soonest)


def correct(height: "array[int]", peaks: "array[int]", count: int, work: "array[int]") -> int:
    """Drop the peaks that come too soon, and search the overlong distances; return the count."""
    if count < _FEWEST_PEAKS:
        return count
    _drop_false(peaks, count - 1, work)
    last = -1
    for i in range(count):
        if peaks[i]:
            last += 1
            work[last] = peaks[i]

    usual = (work[last] - work[0]) // last
    peaks[0] = work[0]
    count = 1
    for i in range(last):
        first = work[i] + (usual >> 1) + 1
        end = work[i + 1] - (usual >> 1)
        overlong = 2 * (work[i + 1] - work[i]) > 3 * usual
        if overlong and count + last - i < MOST_PEAKS:
            peaks[count] = highest(height, first, end)
            count += 1
        peaks[count] = work[i + 1]
        count += 1
    return count


class Clustering:
    """Keeps an `energy` that lies beside the window of `envelopes`."""

    def __init__(self, envelopes: Envelopes) -> None:
        self.energy = zeros("H", FRAMES)
        self._envelopes = envelopes
        self._past = zeros("i", 6)  # the last two of the square, and of each section's output

    def close_second(self, end: int, alone: bool) -> None:
        """After that of the envelopes. The square is under 2**14, and no section doubles it."""
        past, fast, level = self._past, self._envelopes.fast, self._envelopes.level + 1
        slide(self.energy, FRAMES if alone else SECOND, FRAMES, 0)
        if alone:
            fill(past, 0, len(past), 0)
        for frame in range(NEWEST, end):
            gained = UNITY // 2 * (fast[2 * frame] + fast[2 * frame + 1]) // level
            if gained > KNEE:
                gained = 2 * KNEE - KNEE * KNEE // gained
            value = (gained * gained - UNITY * UNITY) >> 4
            at = 0
            for a1, a2 in _SECTIONS:
                drive = _B * (value - past[at + 1]) + 2048
                past[at], past[at + 1] = value, past[at]
                at += 2
                value = (drive - a1 * past[at] - a2 * past[at + 1]) >> 12
            middle, before = past[at], past[at + 1]
            past[at], past[at + 1] = value, middle
            if middle > 0:  # a frame late
                self.energy[frame] = max(0, min((middle * middle - value * before) >> 9, 0xFFFF))

    def find_beats(self, first: int, end: int, beats: "array[int]", work: "array[int]") -> int:
        """List the corrected peaks, each moved back to its sound in the height; return how many."""
        count = correct(self.energy, beats, find_peaks(self.energy, first, end, beats), work)
        sound = 0
        for i in range(count):
            earliest = max(beats[i] - _LAG, sound + 1)
            beats[i] = sound = highest(self._envelopes.height, earliest, beats[i] + 1)
        return count
