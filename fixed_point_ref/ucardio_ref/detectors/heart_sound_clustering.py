"""The patented correction of false and missed peaks, by fuzzy c-means."""

from itertools import pairwise
from math import isqrt

import numpy as np

from ucardio_ref.detectors.heart_sound_tracker import MOST_PEAKS
from ucardio_ref.source import Ints

ROUNDS = 8
FEWEST_PEAKS = 3
LAG = 6  # frames, at most, from a crest of the height to one of the energy


def fuzzy_centroids(values: Ints) -> tuple[int, int]:
    """Two clusters with a fuzzifier of 2, from the least and the greatest value."""
    short, long = int(values.min()), int(values.max())
    for _ in range(ROUNDS):
        to_short, to_long = (values - short) ** 2 + 1, (values - long) ** 2 + 1
        long_q8 = 256 * to_short // (to_short + to_long)
        short, long = (
            int(weights @ values) // int(weights.sum())
            for weights in ((256 - long_q8) ** 2 // 256 + 1, long_q8**2 // 256 + 1)
        )
    return short, long


def _spaced(peaks: list[int], soonest_q2: int) -> list[int]:
    """The first, and each that is far enough from the last one kept."""
    kept = peaks[:1]
    for peak in peaks[1:]:
        if 4 * abs(peak - kept[-1]) >= soonest_q2:
            kept.append(peak)
    return kept


def at_their_sounds(peaks: list[int], height: Ints) -> list[int]:
    """Peaks of the energy, each moved back to the top of the height, but not past the last."""
    sounds = [0]
    for peak in peaks:
        earliest = max(peak - LAG, sounds[-1] + 1)
        sounds.append(earliest + int(height[earliest : peak + 1].argmax()))
    return sounds[1:]


def correct(peaks: list[int], height: Ints) -> list[int]:
    """From the first true distance, walk both ways and drop the peaks that come too soon.

    That is a deviation before the true mean, but a peak at 3/4 of the mean is never too soon.
    """
    if len(peaks) < FEWEST_PEAKS:
        return peaks
    distances_q2 = 4 * np.diff(peaks)
    short, long = fuzzy_centroids(distances_q2)
    is_true = 2 * distances_q2 >= short + long
    true, start = distances_q2[is_true], int(is_true.argmax())
    mean = int(true.sum()) // len(true)
    soonest_q2 = min(mean - isqrt(int(((true - mean) ** 2).sum()) // len(true)), 3 * mean // 4)
    kept = sorted({*_spaced(peaks[start::-1], soonest_q2), *_spaced(peaks[start:], soonest_q2)})

    usual = (kept[-1] - kept[0]) // (len(kept) - 1)
    missed = []
    for start, end in pairwise(kept):
        inside = range(start + usual // 2 + 1, end - usual // 2)
        overlong = 2 * (end - start) > 3 * usual
        if overlong:
            missed.append(inside[int(height[inside].argmax())])
    return sorted(kept + missed[: MOST_PEAKS - len(kept)])
