"""The peaks of a window, its period, and the chain of peaks that best keeps that period.

Times are in frames of 20 ms. Heights are under 2**10.
"""

from array import array
from builtins import abs, min

import micropython
from micropython import const

from ucardio.detectors.heart_sound_envelope import highest
from ucardio.dsp.arith import isqrt
from ucardio.viper import bind, fill, ptr16, ptr32, zeros

LAGS = const(92)
_READ_LAGS = const(87)
_LAGS_A_BLUR = const(18)
SHORTEST = const(14)  # period
MOST_PEAKS = const(92)  # 15 a second; noise has 9
_LONGEST = const(85)
_SHORTEST_SYSTOLE = const(9)  # or a third of the period
_LONGEST_SYSTOLE = const(24)
_LONGEST_SYSTOLE_ALONE = const(19)  # with a diastole of the same length

# A period's merit falls with its length, from all of it at the shortest.
_MERITLESS = const(220)
_NEARLY_Q4 = const(13)  # as good a repetition

# Worth, in 16ths of the RMS height
_DEAREST_STEP = const(192)
_STIFFNESS = const(3072)
_LOYALTY = const(320)  # of the last beat that was reported


@micropython.viper
def find_peaks(height: ptr16, at: int, end: int, peaks: ptr16) -> int:
    """List the crests that top the mean of all points since the last peak; return how many."""
    count = total = 0
    last = at
    while at + 2 < end and count < MOST_PEAKS:
        total += height[at]
        at += 1
        value = height[at]
        if value > height[at - 1] and value >= height[at + 1] and value * (at - last) > total:
            peaks[count] = last = at
            count += 1
            total = 0
    return count


@micropython.viper
def _next_crest(values: ptr16, at: int) -> int:
    """The first crest from `at` that can be a period, or 0."""
    while at <= _LONGEST:
        if values[at] > values[at - 1] and values[at] >= values[at + 1]:
            return at
        at += 1
    return 0


@micropython.viper
def _link(peaks: ptr16, scores: ptr16, period: int, count: int, anchor: int, back: ptr16) -> object:
    """Add to each score the best chain before it, which ends `back` peaks earlier (0: none).

    A chain's worth is bounded by the RMS that divides it, to under 2**14.
    """
    for i in range(count):
        best = back[i] = 0
        for j in range(i):
            step = peaks[i] - peaks[j]
            gain = scores[j]
            if gain > best and 2 * step >= period:
                cost = (step - period) * (step - period) * _STIFFNESS
                cost //= (step + period) * (step + period)
                gain -= cost if cost < _DEAREST_STEP else _DEAREST_STEP
                if gain > best:
                    best = gain
                    back[i] = i - j
        scores[i] += best + (_LOYALTY if peaks[i] == anchor else 0)


@micropython.viper
def _correlate(pulse: ptr16, products: ptr32, shares: ptr16, first: int, end: int) -> object:
    """Add frames to the leaky autocorrelation, which stays under 400 * 640**2; and scale it."""
    for lag in range(LAGS):
        total = ((products[lag] & 0x3FFFFFFF) ^ 0x20000000) - 0x20000000
        total -= total >> 3
        for at in range(first, end):
            total += (pulse[at] - 0x8000) * (pulse[at - lag] - 0x8000)
        products[lag] = total
        shares[lag] = total // ((products[0] >> 10) + 1) + 0x8000


@micropython.viper
def _blur(shares: ptr16, repetition: ptr16) -> object:
    """In proportion to the lag, as a period's own jitter does."""
    for lag in range(_READ_LAGS):
        reach = lag // _LAGS_A_BLUR
        total = 0
        for at in range(lag - reach, lag + reach + 1):
            total += shares[at]
        repetition[lag] = total // (2 * reach + 1)


@micropython.viper
def _rms(height: ptr16, end: int, known: int) -> int:
    total = 0
    for at in range(end):
        total += height[at] * height[at]
    return int(isqrt(total // known)) + 1


@micropython.viper
def _value(
    height: ptr16, peaks: ptr16, scores: ptr16, count: int, systole: int, rms: int
) -> object:
    """A peak is worth more if a sound follows a systole later, and less if one came before."""
    for i in range(count):
        later = earlier = 0
        for at in range(peaks[i] - 1, peaks[i] + 2):
            if height[at + systole] > later:
                later = height[at + systole]
            if height[at - systole] > earlier:
                earlier = height[at - systole]
        worth = 2 * (height[peaks[i]] + later) - earlier
        scores[i] = 8 * worth // rms if worth > 0 else 0


class Tracker:
    """Follows the period of the pulse. `repetition` is Q10, with a bias of 2**15."""

    def __init__(self) -> None:
        self.repetition = zeros("H", _READ_LAGS)
        self._products = zeros("i", LAGS)
        self._scores = zeros("H", MOST_PEAKS)
        self._back = zeros("H", MOST_PEAKS)
        self.period = self.systole = 0
        self.two_sounds = False  # the systole stands out
        bind(self, "at adopt")

    def restart(self) -> None:
        fill(self._products, 0, LAGS, 0)

    def learn(self, pulse: "array[int]", first: int, end: int) -> None:
        _correlate(pulse, self._products, self._scores, first, end)
        _blur(self._scores, self.repetition)

    def at(self, lag: int) -> int:
        return self.repetition[lag] - 0x8000

    def find_cycle(self) -> bool:
        """Adopt the best crest, or a half or third that repeats as well and is no systole."""
        best = best_merit = lag = 0
        while lag := _next_crest(self.repetition, lag + 1 if lag else SHORTEST):
            self.adopt(lag)
            tilted = self.at(lag) * (_MERITLESS - lag) // (_MERITLESS - SHORTEST)
            merit = tilted + (self.at(self.systole) >> 1)
            if merit > best_merit or not best:
                best = lag
                best_merit = merit
        while lag := _next_crest(self.repetition, lag + 1 if lag else SHORTEST):
            divides = abs(2 * lag - best) <= 2 or abs(3 * lag - best) <= 3
            if lag == best or (divides and 16 * self.at(lag) > _NEARLY_Q4 * self.at(best)):
                self.adopt(lag)
                if lag == best or lag > _LONGEST_SYSTOLE_ALONE or self.two_sounds:
                    return True
        return False

    def adopt(self, period: int) -> None:
        """Take this period, and find its systole."""
        values = self.repetition
        last = min(_LONGEST_SYSTOLE, (period + 1) >> 1)
        self.period = period
        self.systole = systole = highest(values, min(_SHORTEST_SYSTOLE, period // 3), last + 1)
        rise = values[systole] - values[systole // 2 + 1]
        self.two_sounds = _next_crest(values, systole) == systole and 5 * rise > self.at(period)

    def chain(
        self,
        height: "array[int]",
        peaks: "array[int]",
        count: int,
        end: int,
        known: int,
        anchor: int,
    ) -> int:
        """Keep the peaks whose worth, less the cost of their steps, is greatest; return how many.

        `height` is known for `known` frames up to `end`. `anchor` is the last beat reported.
        """
        if not count:
            return 0
        scores = self._scores
        back = self._back
        _value(height, peaks, scores, count, self.systole, _rms(height, end, known))
        _link(peaks, scores, self.period, count, anchor, back)
        at = highest(scores, 0, count)
        length = step = 0
        while step or not length:
            at -= step
            scores[length] = peaks[at]  # last first
            length += 1
            step = back[at]
        for i in range(length):
            peaks[i] = scores[length - 1 - i]
        return length
