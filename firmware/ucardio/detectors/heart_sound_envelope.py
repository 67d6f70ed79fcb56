"""The per-sample half of the heart sound detector: from 1 kHz sound to six seconds of envelopes.

    band    4- and 3-point sums less their 25 ms mean: about 25 to 100 Hz
    fast    the band squared, smoothed over 35 ms, and its root: 200 Hz, for timing
    gained  fast at 50 Hz over its level in the last 2 s, with the loudest sounds compressed
    pulse   gained, through the Butterworth band-pass
    height  the root of the pulse's Teager-Kaiser energy

Nothing here depends on what was judged a beat.
"""

from array import array

import micropython
from micropython import const

from ucardio.dsp import butterworth
from ucardio.dsp.arith import isqrt
from ucardio.dsp.extreme import extreme
from ucardio.dsp.shape import likeness_q8
from ucardio.viper import fill, ptr16, ptr32, zeros

# A window is 350 frames of 20 ms: six seconds between two margins. The newest second is the last,
# and what is not known yet is silent.
_FRAMES = const(350)
_NEWEST = const(275)
_SECOND = const(50)

_LOWER_EDGE_MHZ = const(700)
_UNITY = const(128)  # the level, after gain control
_KNEE = const(256)  # above it the gain falls, toward a ceiling of twice this
_LOUDEST = const(14_000)  # of the band, so that five squares fit 30 bits
_RAIL = const(32_000)
_CYCLE = const(32)  # frames that are compared, from 8 before a peak
_FAST_DELAY_MS = const(27)

# Slots of the state: four rings, then single values. Samples have a bias of 2**15.
_SMOOTHS = const(0)
_SAMPLES = const(32)
_ENERGIES = const(40)
_SUMS = const(44)
_SUM_25 = const(48)
_TURN = const(49)  # of the first two rings
_ENERGY = const(50)
_NEGATIVE = const(51)  # whether the band is
_CLIPPED = const(52)  # samples in this second
_CROSSINGS = const(53)  # of zero, weighted by loudness; a leaky sum, as is the next
_LOUDNESS = const(54)
_STATE_LENGTH = const(55)


@micropython.viper
def _hear(
    state: ptr32, at: int, end: int, samples: ptr16, heard: int, fast: ptr16, crossings: ptr16
) -> object:
    """Filter int16 samples, of which the first is number `heard` of its second.

    Fast values are under 2**15, and `crossings` counts the band's changes of sign in each frame.
    The largest sum is 300 * 2**16 before the band, and 5 * 14000**2 after it.
    """
    n = state[_TURN]
    while at < end:
        value = (samples[at] + 0x8000) & 0xFFFF
        at += 1
        n += 1
        if ((value - (0x8000 - _RAIL)) | (0x8000 + _RAIL - value)) < 0:
            state[_CLIPPED] += 1
        state[(n & 7) + _SAMPLES] = value
        value += state[((n - 5) & 7) + _SAMPLES]
        value += 2 * (state[((n - 1) & 7) + _SAMPLES] + state[((n - 4) & 7) + _SAMPLES])
        value += 3 * (state[((n - 2) & 7) + _SAMPLES] + state[((n - 3) & 7) + _SAMPLES])
        state[n & 31] = value
        state[_SUM_25] += value - state[(n - 25) & 31]
        value = (25 * state[(n - 12) & 31] - state[_SUM_25] + 256) >> 9

        slot = heard * 13108 >> 16  # heard // 5, without the library call
        heard += 1
        if (value >> 30 & 1) != state[_NEGATIVE]:
            state[_NEGATIVE] ^= 1
            crossings[slot >> 2] += 1
        if ((_LOUDEST - value) | (_LOUDEST + value)) < 0:
            value = _LOUDEST
        state[_ENERGY] += value * value
        if heard == 5 * slot + 5:
            state[(slot & 3) + _ENERGIES] = state[_ENERGY] >> 2
            state[_ENERGY] = 0
            value = state[_ENERGIES] + state[_ENERGIES + 1] + state[_ENERGIES + 2]
            state[(slot & 3) + _SUMS] = (value + state[_ENERGIES + 3]) >> 2
            value = state[_SUMS] + state[_SUMS + 1] + state[_SUMS + 2] + state[_SUMS + 3]
            fast[slot + 4 * _NEWEST] = int(isqrt(value))
    state[_TURN] = n & 31


@micropython.viper
def _mean(fast: ptr16, first: int, end: int, limit: int) -> int:
    """The mean amplitude of these frames, each under 2**17 and counted up to `limit`."""
    total = 0
    at = 4 * first
    while at < 4 * end:
        amplitude = fast[at] + fast[at + 1] + fast[at + 2] + fast[at + 3]
        total += amplitude if amplitude < limit else limit
        at += 4
    return total // (end - first)


@micropython.viper
def _control_gain(
    fast: ptr16, state: ptr32, gained: ptr16, end: int, level: int, crossings: ptr16
) -> object:
    """The newest second over the level, 0 to 512; and the sums for its pitch, under 2**21."""
    for frame in range(_NEWEST, end):
        at = 4 * frame
        ratio = _UNITY * (fast[at] + fast[at + 1] + fast[at + 2] + fast[at + 3]) // level
        if ratio > _KNEE:
            ratio = 2 * _KNEE - _KNEE * _KNEE // ratio
        gained[frame] = ratio
        if ratio > _UNITY:
            state[_LOUDNESS] += ratio - _UNITY
            state[_CROSSINGS] += (ratio - _UNITY) * crossings[frame - _NEWEST]


@micropython.viper
def _teager_kaiser(pulse: ptr16, height: ptr16, end: int) -> object:
    """The root of the operator where the pulse, within +-640, is positive. It is a frame late."""
    for at in range(_NEWEST, end):
        middle = pulse[at - 1] - 0x8000
        energy = middle * middle - (pulse[at] - 0x8000) * (pulse[at - 2] - 0x8000)
        if middle > 0 and energy > 0:
            height[at] = int(isqrt(energy))


@micropython.viper
def _slide(values: ptr16, step: int, length: int, blank: int) -> object:
    at = 0
    while at < length:
        values[at] = values[at + step] if at + step < length else blank
        at += 1


@micropython.viper
def _copy_cycle(pulse: ptr16, peak: int, cycle: ptr16) -> object:
    for k in range(_CYCLE):
        cycle[k] = pulse[peak - 8 + k] - 0x8000


@micropython.viper
def _centroid_ms(fast: ptr16, centre_ms: int) -> int:
    """Of the energy within 70 ms. Weights are at most 2**16."""
    first = (centre_ms + 2) // 5 - 14
    top = fast[int(extreme(fast, first, first + 29, 1))] + 1
    total = moment = 0
    for k in range(29):
        weight = (fast[first + k] << 8) // top
        weight = weight * weight + 1
        total += weight
        moment += weight * k
    return 5 * first + (5 * moment + (total >> 1)) // total


class Envelopes:
    """The window. `pulse` has a bias of 2**15. Peaks are indices of `height`."""

    def __init__(self, upper_edge_mhz: int) -> None:
        self.fast = zeros("H", 4 * _FRAMES)
        self.pulse = zeros("H", _FRAMES)
        self.height = zeros("H", _FRAMES)
        self._crossings = zeros("H", _SECOND)
        self._state = zeros("i", _STATE_LENGTH)
        self._filter = butterworth.design(_LOWER_EDGE_MHZ, upper_edge_mhz, _SECOND)
        self._first = zeros("h", _CYCLE)
        self._second = zeros("h", _CYCLE)
        self.level = self.pitch_hz = self.clipped = 0  # of the newest second

    def restart(self, sample: int) -> None:
        """Behave as if `sample` had always been there, so that an offset makes no step."""
        state = self._state
        sample += 0x8000
        fill(state, _SMOOTHS, 32, 12 * sample)
        fill(state, _SAMPLES, 8, sample)
        fill(state, _ENERGIES, _STATE_LENGTH - _ENERGIES, 0)
        state[_SUM_25] = 300 * sample
        butterworth.restart(self._filter, _UNITY)
        self.slide(_FRAMES)

    def hear(self, samples: "array[int]", first: int, end: int, heard: int) -> None:
        """Take samples that all belong to the newest second, which has `heard` already."""
        _hear(self._state, first, end, samples, heard, self.fast, self._crossings)

    def close_second(self, end: int, alone: bool) -> None:
        """Finish the newest second, up to frame `end`. It is `alone` if it is the first."""
        state = self._state
        fast = self.fast
        first = _NEWEST if alone else _NEWEST - _SECOND
        # Limited, so that a knock counts for little.
        self.level = _mean(fast, first, end, 4 * _mean(fast, first, end, 1 << 17))
        state[_CROSSINGS] -= state[_CROSSINGS] >> 2
        state[_LOUDNESS] -= state[_LOUDNESS] >> 2
        _control_gain(fast, state, self.pulse, end, self.level + 4, self._crossings)
        butterworth.band_pass(self._filter, self.pulse, _NEWEST, end)
        _teager_kaiser(self.pulse, self.height, end)
        self.pitch_hz = _SECOND // 2 * state[_CROSSINGS] // (state[_LOUDNESS] + 1)
        self.clipped = state[_CLIPPED]
        state[_CLIPPED] = 0

    def slide(self, frames: int) -> None:
        _slide(self.fast, 4 * frames, 4 * _FRAMES, 0)
        _slide(self.pulse, frames, _FRAMES, 0x8000)
        _slide(self.height, frames, _FRAMES, 0)
        _slide(self._crossings, _SECOND, _SECOND, 0)

    def likeness_q8(self, first: int, second: int) -> int:
        """Of the cycles that two peaks begin."""
        _copy_cycle(self.pulse, first, self._first)
        _copy_cycle(self.pulse, second, self._second)
        return likeness_q8(self._first, self._second, _CYCLE)

    def amplitude(self, peak: int) -> int:
        return self.fast[extreme(self.fast, 4 * peak - 16, 4 * peak + 4, 1)]

    def time_ms(self, peak: int) -> int:
        """The middle of a peak's sound, from the start of the window."""
        return _centroid_ms(self.fast, _centroid_ms(self.fast, 20 * peak - 20)) - _FAST_DELAY_MS
