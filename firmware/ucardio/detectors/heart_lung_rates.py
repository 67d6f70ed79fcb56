"""The rules that find the heart's and the breath's frequency in a spectrum."""

from array import array
from builtins import min

from micropython import const

from ucardio.dsp.lines import TURN, Series
from ucardio.viper import fill, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.detectors.heart_lung_envelope import Envelope

POINTS = const(512)
BIN = const(512)  # as a step; 1.875 a minute

# Bins
SLOWEST_BREATH = const(4)
_FASTEST_BREATH = const(21)
SLOWEST_HEART = const(16)
_USUAL_HEART = const(21)  # below it, a peak is more likely breathing
FASTEST_HEART = const(112)
_TRACKED = const(23)

_FAINTEST_Q12 = const(12)  # of the pulse; fainter breathing has no rate


def nearest_bin(step: int) -> int:
    return (step + BIN // 2) // BIN


def largest(spectrum: "array[int]", low: int, high: int, breath: int = 0) -> int:
    """The bin of the largest peak, or else `low`. Those on a harmonic of `breath` do not count."""
    best, height = low, 0
    for k in range(low, high + 1):
        value = spectrum[k]
        taller = value > height and spectrum[k - 1] <= value > spectrum[k + 1]
        if taller and (not breath or BIN < k * BIN % breath < breath - BIN):
            best, height = k, value
    return best


def heart_in_band(spectrum: "array[int]", wave: Series) -> int:
    top = largest(spectrum, _USUAL_HEART, FASTEST_HEART)
    slow = largest(spectrum, SLOWEST_HEART, _USUAL_HEART)
    # Breathing is under half the heart rate, so a larger peak above that is a slow heart.
    if spectrum[slow] > spectrum[top] * (1 if top < 2 * slow - 2 else 64):
        top = slow
    heart = wave.refine(top * BIN)
    height = wave.project(heart)
    # A second harmonic has a third beside it, and a third a second.
    for order in range(2, 4):
        base = heart // order
        if nearest_bin(base) < SLOWEST_HEART:
            break
        own = wave.project(base)
        if 3 * own > height and 4 * wave.project((5 - order) * base) > height:
            return base
        if order == 2 and own > height and abs(wave.refine(base) - base) < BIN // 8:
            return base
    return heart


def fastest_breath(heart: int) -> int:
    return min(_FASTEST_BREATH, heart // (2 * BIN) + 1)


class BreathTracker:
    """Finds the breath that the baseline, the envelope and the last few windows agree on."""

    def __init__(self) -> None:
        self._baseline = zeros("i", _TRACKED)  # 4096 is the size of the pulse
        self._swing = zeros("i", _TRACKED)
        self._scores = zeros("i", _TRACKED)
        self._memory = zeros("H", _TRACKED)
        self.breathes = False

    def forget(self) -> None:
        fill(self._memory, 0, _TRACKED, 0)

    def note_baseline(self, spectrum: "array[int]", heart: int) -> None:
        pulse = spectrum[nearest_bin(heart)] + 1
        for k in range(_TRACKED):
            self._baseline[k] = 4096 * spectrum[k] // pulse

    def find(self, wave: Series, envelope: "Envelope", heart: int) -> int:
        k = self._likeliest_bin(envelope, fastest_breath(heart))
        baseline, swing = self._baseline[k], self._swing[k]
        self.breathes = baseline + swing >= _FAINTEST_Q12
        breath = wave.refine(k * BIN) if 2 * baseline > swing else envelope.refine(k * BIN)
        if heart - 2 * breath < 3 * (TURN // wave.length):
            # The breathing line and the lower side band blur together; the upper one stands clear.
            breath = min(breath, heart - breath)
            if 256 * wave.project(heart + breath) > wave.project(heart):
                breath = wave.refine(heart + breath) - heart
        return breath

    def _likeliest_bin(self, envelope: "Envelope", fastest: int) -> int:
        """Powers below bin 10 count for less, as the vessels' own slow waves lie there."""
        scores, memory = self._scores, self._memory
        fill(scores, 0, _TRACKED, 0)
        top = 0
        for k in range(SLOWEST_BREATH - 1, fastest + 2):
            self._swing[k] = envelope.depth_q12(k * BIN)
            scores[k] = min(self._baseline[k] + self._swing[k], 1 << 20)
            top = max(top, scores[k])
        total = 1
        for k in range(_TRACKED):
            scores[k] = relative = 128 * scores[k] // (top + 1)
            if SLOWEST_BREATH <= k <= fastest:
                total += relative * relative * min(k, 10)
        for k in range(_TRACKED):
            share = 1024 * scores[k] * scores[k] * min(k, 10) // total
            memory[k] += min(share, 1024) - (memory[k] >> 2)
            scores[k] *= memory[k]
        return largest(scores, SLOWEST_BREATH, fastest)
