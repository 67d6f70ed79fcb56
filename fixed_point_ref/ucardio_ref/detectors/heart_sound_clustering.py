"""The patented correction of false and missed peaks, by fuzzy c-means."""

from itertools import pairwise
from math import isqrt

import numpy as np

from ucardio_ref.detectors.heart_sound_tracker import MOST_PEAKS
from ucardio_ref.source import Ints

ROUNDS = 8
FEWEST_PEAKS = 3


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


def correct(peaks: list[int], height: Ints) -> list[int]:
    if len(peaks) < FEWEST_PEAKS:
        return peaks
    distances_q2 = 4 * np.diff(peaks)
    short, long = fuzzy_centroids(distances_q2)
    true = distances_q2[2 * distances_q2 >= short + long]
    mean = int(true.sum()) // len(true)
    soonest_q2 = mean - isqrt(int(((true - mean) ** 2).sum()) // len(true))

    kept = peaks[:1]
    for peak in peaks[1:]:
        if 4 * (peak - kept[-1]) >= soonest_q2:
            kept.append(peak)

    usual = (kept[-1] - kept[0]) // max(len(kept) - 1, 1)
    missed = []
    for start, end in pairwise(kept):
        inside = range(start + usual // 2 + 1, end - usual // 2)
        overlong = 2 * (end - start) > 3 * usual
        if overlong and inside:
            missed.append(inside[int(height[inside].argmax())])
    return sorted(kept + missed[: MOST_PEAKS - len(kept)])
