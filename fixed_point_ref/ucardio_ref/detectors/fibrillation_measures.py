"""Measures of a window of intervals and their amplitudes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ucardio_ref.source import Ints


def novelty_milli(intervals: Ints, within_ms: int) -> int:
    """The share of runs of three intervals that are like no run but themselves."""
    runs = sliding_window_view(intervals, 3).T
    alike = (abs(runs[:, :, None] - runs[:, None, :]) <= within_ms).all(axis=0)
    return 1000 * int(np.sum(alike.sum(axis=0) == 1)) // (len(intervals) - 2)


def disorder_milli(intervals: Ints, limit_ms: int) -> int:
    """The mean change over 1 to 8 beats: the least of the eight, by their average."""
    changes = [abs(intervals[lag:] - intervals[:-lag]) for lag in range(1, 9)]
    means_q4 = [16 * int(np.minimum(change, limit_ms).sum()) // len(change) for change in changes]
    return 8000 * min(means_q4) // max(sum(means_q4), 1)


def count_pairs(amplitudes: Ints, intervals: Ints, sign: int) -> int:
    """Successive beats of which the larger follows the longer (1) or the shorter (-1) interval."""
    return int(np.sum(np.sign(np.diff(amplitudes) * np.diff(intervals)) == sign))
