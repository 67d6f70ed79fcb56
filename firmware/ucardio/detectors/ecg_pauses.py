"""Tells a heart that has stopped from an electrode that has come loose.

In a pause the baseline goes on as it was between the beats. A loose electrode silences its hiss,
adds noise or hum to it, or overloads the amplifier, which then drifts back.
"""

from array import array

import micropython
from micropython import const

from ucardio.clock import TIME_MASK, elapsed
from ucardio.detectors.ecg_learning import BLUNT_EDGE
from ucardio.detectors.ecg_peaks import Peak
from ucardio.events import DOUBTFUL, ODD_SHAPE
from ucardio.viper import bind, fill, ptr16, ptr32, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ucardio.detectors.base import Probe

# A cell is 16 samples. It has a hiss, the sum of the absolute curvature, and a last level.
_CELL_MASK = const(255)
_LEVELS = const(256)
_LOUDEST = const(0xFFFF)
_CELLS = const(16)  # whose hiss is compared: a second
_SWING_CELLS = const(40)  # whose levels are
_T_WAVE_CELLS = const(10)
_QRS_CELLS = const(2)

_ROUNDING = const(12)  # the hiss of a smooth line in whole counts
_DEAD_PART = const(16)  # of the usual hiss
_LOUD_TIMES = const(4)
_SHRUNKEN_CONTRAST = const(128)

# Slots of the state. Samples have a bias of 2**15.
_LAST = const(0)
_BEFORE_LAST = const(1)
_HISS = const(2)


@micropython.viper
def _listen(samples: ptr16, count: int, n: int, state: ptr32, cells: ptr16) -> int:
    """n counts samples round the ring. A cell's hiss is under 2**22 before it is limited."""
    last, before_last, hiss = state[_LAST], state[_BEFORE_LAST], state[_HISS]
    for i in range(count):
        sample = (samples[i] + 0x8000) & 0xFFFF
        bend = sample + before_last - (last << 1)
        hiss += bend * (bend >> 30 | 1)
        before_last, last = last, sample
        if n & 15 == 15:
            cells[n >> 4] = _LOUDEST if hiss >> 16 else hiss
            cells[(n >> 4) + _LEVELS] = sample
            hiss = 0
        n = (n + 1) & (16 * _CELL_MASK + 15)
    state[_LAST], state[_BEFORE_LAST], state[_HISS] = last, before_last, hiss
    return n


@micropython.viper
def _extreme(cells: ptr16, part: int, first: int, end: int, sign: int) -> int:
    """The most (1) or least (-1) of the hisses or levels, and the first if there are none."""
    found = cells[(first & _CELL_MASK) + part]
    while first < end:
        value = cells[(first & _CELL_MASK) + part]
        if (value - found) * sign > 0:
            found = value
        first += 1
    return found


class Pauses:
    """Follows the silence since the last beat, for as long as it may be a pause."""

    def __init__(self, is_alike: "Callable[[Peak], bool]") -> None:
        self._is_alike = is_alike
        self._state = zeros("i", 3)
        self._cells = zeros("H", 2 * _LEVELS)
        bind(self, "process follow hear")
        self.follow(0, 0, 0)
        self.begin(0)

    def begin(self, time_ms: int) -> None:
        # Nothing is known of the hiss before the start, or in the first cell.
        fill(self._cells, _LEVELS - _CELLS, _CELLS, _LOUDEST)
        self._state[_HISS] = _LOUDEST
        self._next = 0
        self._next_ms = time_ms
        self._silent = False

    def process(self, samples: "array[int]", count: int) -> None:
        self._next = _listen(samples, count, self._next, self._state, self._cells)
        self._next_ms = (self._next_ms + 4 * count) & TIME_MASK

    def follow(self, time_ms: int, amplitude: int, flags: int) -> None:
        """A silence begins with this beat."""
        self._beat_ms, self._amplitude, self._flags = time_ms, amplitude, flags
        self._silent = not flags & DOUBTFUL
        self._usual = -1

    def hear(self, peak: Peak, level: int) -> None:
        """What is too large or sharp for a P wave ends it, as does a small copy of the beat."""
        height = peak.height
        sharp = peak.sharpness << 8 >= BLUNT_EDGE * height
        if (4 if sharp else 2) * height >= level or (
            sharp and peak.contrast_q4 >= _SHRUNKEN_CONTRAST and self._is_alike(peak)
        ):
            self._silent = False

    def lasts_until(self, time_ms: int, probe: "Probe | None") -> bool:
        """Whether it is level, and neither dead nor loud beside the second before the beat."""
        if not self._silent:
            return False
        cells, first, end = self._cells, self._cell(self._beat_ms), self._cell(time_ms)
        if self._usual < 0:
            self._usual = _extreme(cells, 0, first - _CELLS, first, -1)
        usual, amplitude = self._usual, self._amplitude
        # A jump from rail to rail has a dead line before it too, but it is no usual beat.
        slack = -1 if self._flags & ODD_SHAPE else _ROUNDING
        life = _DEAD_PART * _extreme(cells, 0, end - _CELLS, end, 1) + slack - usual
        hush = _LOUD_TIMES * usual + (amplitude >> 1) - _extreme(cells, 0, end - _CELLS, end, -1)
        first, end = max(first + _T_WAVE_CELLS, end - _SWING_CELLS), end - _QRS_CELLS
        swing = _extreme(cells, _LEVELS, first, end, 1) - _extreme(cells, _LEVELS, first, end, -1)
        if probe:
            probe.value("baseline", life)
            probe.value("baseline", hush)
            probe.value("baseline", swing)
        self._silent = life >= 0 and hush >= 0 and swing <= amplitude
        return self._silent

    def _cell(self, time_ms: int) -> int:
        return (4 * self._next + elapsed(time_ms, self._next_ms)) >> 6
