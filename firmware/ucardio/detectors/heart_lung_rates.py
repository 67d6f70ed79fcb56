"""The rules that find the heart's and the breath's frequency in a spectrum."""

from array import array
from builtins import min

from micropython import const

from ucardio.dsp.lines import Series
from ucardio.viper import zeros

BIN = const(512)  # as a step; 1.875 a minute

# Rules
_BANDS = const(0)
_BREATH_FIRST = const(2)

# Bins
_SLOWEST_BREATH = const(4)
_FASTEST_BREATH = const(21)
_SLOWEST_HEART = const(16)
_USUAL_HEART = const(21)  # below it, a peak is more likely breathing
_FASTEST_HEART = const(112)
_TRACKED = const(23)
_ABOVE_THE_BREATH = const(3)  # where the search for the heart starts
_BELOW_THE_HEART = const(4)  # and that for the breath ends
_VESSEL_WAVES = const(10)  # lie below it

_FAINTEST_Q12 = const(12)  # of the pulse; fainter breathing has no rate
_STRONGEST_Q12 = const(1 << 20)
_OVERWHELMING = const(64)  # times another peak
_FAINTEST_SIDE_BAND = const(256)  # as a part of the pulse
_BLUR = const(3)  # resolutions: two lines that are closer cannot be measured apart


def nearest_bin(step: int) -> int:
    return (step + BIN // 2) // BIN


def _largest(spectrum: "array[int]", low: int, high: int, breath: int = 0) -> int:
    """The bin of the largest peak, or else `low`. Those on a harmonic of `breath` do not count."""
    best, height = low, 0
    for k in range(low, high + 1):
        value = spectrum[k]
        taller = value > height and spectrum[k - 1] <= value > spectrum[k + 1]
        if taller and (not breath or BIN < k * BIN % breath < breath - BIN):
            best, height = k, value
    return best


def _fastest_breath(heart: int) -> int:
    return min(_FASTEST_BREATH, heart // (2 * BIN) + 1)


def find_heart(rule: int, spectrum: "array[int]", wave: Series, breath: int) -> int:
    """Only the rule that finds the breath first needs it."""
    if rule == _BREATH_FIRST:
        low = min(max(_SLOWEST_HEART, nearest_bin(breath) + _ABOVE_THE_BREATH), _FASTEST_HEART)
        return wave.refine(BIN * _largest(spectrum, low, _FASTEST_HEART, breath))
    if rule != _BANDS:
        return wave.refine(BIN * _largest(spectrum, _SLOWEST_HEART, _FASTEST_HEART))
    top = _largest(spectrum, _USUAL_HEART, _FASTEST_HEART)
    slow = _largest(spectrum, _SLOWEST_HEART, _USUAL_HEART)
    # Breathing is under half the heart rate, so a larger peak above that is a slow heart.
    too_fast_for_breathing = top < 2 * slow - 2
    if spectrum[slow] > spectrum[top] * (1 if too_fast_for_breathing else _OVERWHELMING):
        top = slow
    heart = wave.refine(top * BIN)
    height = wave.project(heart)
    # A second harmonic has a third beside it, and a third a second.
    for order in range(2, 4):
        base = heart // order
        if nearest_bin(base) < _SLOWEST_HEART:
            break
        own = wave.project(base)
        in_series = 3 * own > height and 4 * wave.project((5 - order) * base) > height
        if in_series:
            return base
        taller_at_half = order == 2 and own > height
        if taller_at_half and abs(wave.refine(base) - base) < BIN // 8:
            return base
    return heart


def find_breath(rule: int, spectrum: "array[int]", wave: Series, heart: int) -> int:
    """`heart` is 0 if it is not known yet."""
    high = nearest_bin(heart) - _BELOW_THE_HEART if heart else _FASTEST_HEART
    if rule == _BANDS:
        high = _fastest_breath(heart)
    return wave.refine(BIN * _largest(spectrum, _SLOWEST_BREATH, high))


class BreathTracker:
    """Finds the breath that the baseline, the envelope and the last few windows agree on."""

    def __init__(self) -> None:
        self._baseline = zeros("i", _TRACKED)  # 4096 is the size of the pulse
        self._scores = zeros("i", _TRACKED)
        self.memory = zeros("H", _TRACKED)

    def note(self, spectrum: "array[int]", heart: int) -> None:
        for k in range(_TRACKED):
            self._baseline[k] = 4096 * spectrum[k] // (spectrum[nearest_bin(heart)] + 1)

    def find(self, wave: Series, swing: Series, level: int, heart: int) -> int:
        """The frequency, negative if it is too faint to be called breathing.

        Powers below bin 10 count for less, as the vessels' own slow waves lie there.
        """
        baseline, scores, memory = self._baseline, self._scores, self.memory
        fastest = _fastest_breath(heart)
        for k in range(_TRACKED):
            scores[k] = 0
            if _SLOWEST_BREATH - 1 <= k <= fastest + 1:
                depth = 4096 * swing.project(4 * k * BIN) // level
                scores[k] = min(baseline[k] + depth, _STRONGEST_Q12)
        top, total = max(scores) + 1, 1
        for k in range(_TRACKED):
            scores[k] = relative = 128 * scores[k] // top
            if _SLOWEST_BREATH <= k <= fastest:
                total += relative * relative * min(k, _VESSEL_WAVES)
        for k in range(_TRACKED):
            share = 1024 * scores[k] * scores[k] * min(k, _VESSEL_WAVES) // total
            memory[k] += min(share, 1024) - (memory[k] >> 2)
            scores[k] *= memory[k]

        k = _largest(scores, _SLOWEST_BREATH, fastest)
        depth = 4096 * swing.project(4 * k * BIN) // level
        breath = wave.refine(k * BIN) if 2 * baseline[k] > depth else swing.refine(4 * k * BIN) // 4
        if heart - 2 * breath < _BLUR * wave.resolution():
            # The breathing line and the lower side band blur together; the upper one stands clear.
            breath = min(breath, heart - breath)
            if _FAINTEST_SIDE_BAND * wave.project(heart + breath) > wave.project(heart):
                breath = wave.refine(heart + breath) - heart
        return breath if baseline[k] + depth >= _FAINTEST_Q12 else -breath
