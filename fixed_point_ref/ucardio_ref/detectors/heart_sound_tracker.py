"""The peaks of a window, its period, and the chain of peaks that best keeps that period."""

from math import isqrt
from typing import NamedTuple

import numpy as np

from ucardio_ref.source import Ints

LAGS = 92
LAGS_A_BLUR = 18
MOST_PEAKS = 92
SHORTEST, LONGEST = 14, 85  # periods, in frames
SHORTEST_SYSTOLE = 9  # or a third of the period
LONGEST_SYSTOLE = 24
LONGEST_SYSTOLE_ALONE = 19  # with a diastole of the same length
MERITLESS = 220  # a period's merit falls with its length, from all of it at the shortest
NEARLY_Q4 = 13  # as good a repetition

# Worth, in 16ths of the RMS height
DEAREST_STEP = 192
STIFFNESS = 3072
LOYALTY = 320


class Cycle(NamedTuple):
    period: int
    systole: int
    two_sounds: bool  # the systole stands out


def find_peaks(height: Ints, first: int, end: int) -> list[int]:
    """The crests that top the mean of all points since the last peak."""
    inner = np.arange(first + 1, end - 1)
    crests = inner[(height[inner] > height[inner - 1]) & (height[inner] >= height[inner + 1])]
    totals = np.append(0, height.cumsum()).tolist()
    peaks = [first]
    for at in crests.tolist():
        if height[at] * (at - peaks[-1]) > totals[at] - totals[peaks[-1]]:
            peaks.append(at)
    return peaks[1 : 1 + MOST_PEAKS]


def repetition_q10(products: Ints) -> Ints:
    """The autocorrelation, blurred in proportion to the lag as a period's own jitter is."""
    shares = products // (products[0] // 1024 + 1)
    totals = np.append(0, shares.cumsum())
    lags = np.arange(LONGEST + 2)
    reach = lags // LAGS_A_BLUR
    blurred: Ints = (totals[lags + reach + 1] - totals[lags - reach]) // (2 * reach + 1)
    return blurred


def cycle_of(repetition: Ints, period: int) -> Cycle:
    first = min(SHORTEST_SYSTOLE, period // 3)
    last = min(LONGEST_SYSTOLE, (period + 1) // 2)
    systole = first + int(repetition[first : last + 1].argmax())
    rise = int(repetition[systole] - repetition[systole // 2 + 1])
    return Cycle(period, systole, _is_crest(repetition, systole) and 5 * rise > repetition[period])


def _is_crest(values: Ints, at: int) -> bool:
    return bool(values[at - 1] < values[at] >= values[at + 1])


def find_cycle(repetition: Ints) -> Cycle | None:
    """The best crest, or a half or third of it that repeats nearly as well and is no systole."""

    def merit(cycle: Cycle) -> int:
        tilted = repetition[cycle.period] * (MERITLESS - cycle.period) // (MERITLESS - SHORTEST)
        return int(tilted + repetition[cycle.systole] // 2)

    periods = range(SHORTEST, LONGEST + 1)
    cycles = [cycle_of(repetition, lag) for lag in periods if _is_crest(repetition, lag)]
    if not cycles:
        return None
    best = max(cycles, key=merit)
    return next((part for part in cycles if _is_true_period(part, best, repetition)), best)


def _is_true_period(part: Cycle, whole: Cycle, repetition: Ints) -> bool:
    """Whether `whole` is only two or three of `part`, each to within a frame."""
    divides = any(abs(count * part.period - whole.period) <= count for count in (2, 3))
    repeats_as_well = 16 * repetition[part.period] > NEARLY_Q4 * repetition[whole.period]
    may_be_a_systole = part.period <= LONGEST_SYSTOLE_ALONE and not part.two_sounds
    return divides and bool(repeats_as_well) and not may_be_a_systole


def chain(peaks: list[int], height: Ints, frames: int, cycle: Cycle, anchor: int) -> list[int]:
    """The peaks whose worth, less the cost of their steps, is greatest. Both are in 16ths.

    `height` is known for `frames` frames. `anchor` is the last beat that was reported.
    """
    if not peaks:
        return []
    at = np.array(peaks)
    own = height[at]
    later, earlier = (
        np.max([height[at + lag + slip] for slip in (-1, 0, 1)], axis=0)
        for lag in (cycle.systole, -cycle.systole)
    )
    rms = isqrt(int(height @ height) // frames) + 1
    scores = np.maximum(16 * (own + later) - 8 * earlier, 0) // rms
    scores[at == anchor] += LOYALTY

    steps = abs(at[:, None] - at)
    costs = STIFFNESS * (steps - cycle.period) ** 2 // (steps + cycle.period) ** 2
    costs = np.where(2 * steps < cycle.period, 1 << 20, np.minimum(costs, DEAREST_STEP))
    before: dict[int, int] = {}
    for i in range(1, len(at)):
        gains = scores[:i] - costs[i, :i]
        if gains[best := int(gains.argmax())] > 0:
            scores[i] += gains[best]
            before[i] = best
    links = [int(scores.argmax())]
    while links[-1] in before:
        links.append(before[links[-1]])
    return [peaks[i] for i in reversed(links)]
