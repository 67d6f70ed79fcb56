"""The rules that find the heart's and the breath's frequency in a spectrum."""

import numpy as np

from ucardio_ref.dsp.lines import TURN, project, refine
from ucardio_ref.source import Ints

POINTS = 512
BIN = TURN // POINTS  # as a step; 1.875 a minute

# Bins
SLOWEST_BREATH, FASTEST_BREATH = 4, 21
SLOWEST_HEART, USUAL_HEART, FASTEST_HEART = 16, 21, 112
ABOVE_THE_BREATH = 3  # where the search for the heart starts
BELOW_THE_HEART = 4  # and that for the breath ends
VESSEL_WAVES = 10  # lie below it, so powers there count for less

FAINTEST_Q12, STRONGEST_Q12 = 12, 1 << 20  # breathing, of the pulse
OVERWHELMING = 64  # times another peak
FAINTEST_SIDE_BAND = 256  # as a part of the pulse


def nearest_bin(step: int) -> int:
    return (step + BIN // 2) // BIN


def peaks(spectrum: Ints, low: int, high: int) -> list[int]:
    """The local maxima from bin `low` to bin `high`, largest first."""
    bins = np.arange(low, high + 1)
    bins = bins[(spectrum[bins] >= spectrum[bins - 1]) & (spectrum[bins] > spectrum[bins + 1])]
    return sorted(bins.tolist(), key=lambda k: -spectrum[k])


def largest(spectrum: Ints, low: int, high: int) -> int:
    """The bin of the largest peak, or else `low`."""
    return next(iter(peaks(spectrum, low, high)), low)


def _is_slow_heart(spectrum: Ints, slow: int, top: int) -> bool:
    """A slow peak is the heart if it is taller and too fast for breathing, or overwhelming."""
    too_fast_for_breathing = top < 2 * slow - 2
    return bool(spectrum[slow] > spectrum[top] * (1 if too_fast_for_breathing else OVERWHELMING))


def heart_in_band(spectrum: Ints, wave: Ints) -> int:
    """The largest peak, or the half or third of it of which it is a harmonic."""
    top = largest(spectrum, USUAL_HEART, FASTEST_HEART)
    slow = largest(spectrum, SLOWEST_HEART, USUAL_HEART)
    if _is_slow_heart(spectrum, slow, top):
        top = slow
    heart = refine(wave, top * BIN)
    height = project(wave, heart).amplitude
    for order, partner in ((2, 3), (3, 2)):
        base = heart // order
        if nearest_bin(base) < SLOWEST_HEART:
            break
        own, other = project(wave, base).amplitude, project(wave, partner * base).amplitude
        in_series = 3 * own > height and 4 * other > height
        taller_at_half = order == 2 and own > height
        if in_series or (taller_at_half and abs(refine(wave, base) - base) < BIN // 8):
            return base
    return heart


def heart_above(spectrum: Ints, wave: Ints, breath: int) -> int:
    """The largest peak above the breath that is more than a bin from its harmonics."""
    low = min(max(SLOWEST_HEART, nearest_bin(breath) + ABOVE_THE_BREATH), FASTEST_HEART)
    clear = (k for k in peaks(spectrum, low, FASTEST_HEART) if off_harmonic(k * BIN, breath) > BIN)
    return refine(wave, next(clear, low) * BIN)


def off_harmonic(step: int, breath: int) -> int:
    return min(step % breath, -step % breath)


def fastest_breath(heart: int) -> int:
    return min(FASTEST_BREATH, heart // (2 * BIN) + 1)


class BreathTracker:
    """Weighs the evidence of each bin for breathing, with that of the last few windows."""

    def __init__(self) -> None:
        self._memory = np.zeros(FASTEST_BREATH + 2, np.int64)

    def choose(self, evidence_q12: Ints, fastest: int) -> int:
        bins = np.arange(len(evidence_q12))
        relative = 128 * evidence_q12 // (evidence_q12.max() + 1)
        power = relative**2 * bins.clip(max=VESSEL_WAVES)
        share = 1024 * power // (power[SLOWEST_BREATH : fastest + 1].sum() + 1)
        self._memory += share.clip(max=1024) - self._memory // 4
        return largest(self._memory * relative, SLOWEST_BREATH, fastest)
