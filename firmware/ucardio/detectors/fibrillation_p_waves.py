"""The evidence for fibrillation where an ECG shows whether a P wave comes before each beat."""

import micropython
from micropython import const

from ucardio.dsp.correlation import total
from ucardio.events import NO_LIKENESS
from ucardio.viper import ptr16

_JUMP_PART = const(16)  # of the mean interval

# From a logistic fit, scaled so that the threshold for intervals alone serves
_BASE_MILLI = const(570)
_ALONE_5THS = const(2)
_JUMPS_MILLI = const(1700)
_A_LIKENESS = const(4)
_MOSTLY_ODD_MILLI = const(900)
_DOUBTS_MILLI = const(300)


@micropython.viper
def _count_jumps(intervals: ptr16, count: int, limit_ms: int) -> int:
    jumps = 0
    for i in range(1, count):
        change = intervals[i] - intervals[i - 1]
        if change * change > limit_ms * limit_ms:
            jumps += 1
    return jumps


@micropython.viper
def _mean_likeness_q8(intervals: ptr16, p_waves: ptr16, count: int, shortest_ms: int) -> int:
    seen = likeness_q8 = 0
    for i in range(count):
        if p_waves[i] and intervals[i] >= shortest_ms:
            seen += 1
            likeness_q8 += p_waves[i] - int(NO_LIKENESS)
    return likeness_q8 // seen if seen else 0


def weigh_with_p_waves(
    judged: ptr16, length: int, alone: int, mostly_odd: bool, doubts: int,
    intervals: ptr16, p_waves: ptr16, count: int,
) -> int:  # fmt: skip
    """`alone` is the evidence in the `judged` intervals, which are some or all of the window's."""
    jumps = _count_jumps(judged, length, total(judged, length) // (_JUMP_PART * length))
    evidence = _BASE_MILLI + _ALONE_5THS * alone // 5 + _JUMPS_MILLI * jumps // (length - 1)
    # After a short interval, the last T wave hides the P wave or passes for one.
    likeness_q8 = _mean_likeness_q8(intervals, p_waves, count, total(intervals, count) // count)
    evidence -= _DOUBTS_MILLI * doubts // count
    return max(evidence - _A_LIKENESS * likeness_q8 - _MOSTLY_ODD_MILLI * mostly_odd, 0)
