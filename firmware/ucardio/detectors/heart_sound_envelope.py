"""The per-sample half of the heart sound detector: from 500 Hz sound to six seconds of envelopes.

    band    a 1-2-1 sum less its 26 ms mean: about 25 to 100 Hz
    fast    the band squared, smoothed over 30 ms, and its root: 100 Hz, for timing
    gained  fast at 50 Hz over its level in the last 2 s, with the loudest sounds compressed
    pulse   gained, through a second-order Butterworth band-pass
    height  the root of the pulse's Teager-Kaiser energy

Nothing here depends on what was judged a beat.
"""

from array import array
from builtins import max, min

import micropython
from micropython import const

from ucardio.dsp.arith import isqrt
from ucardio.viper import fill, ptr16, ptr32, zeros

# A window is 350 frames of 20 ms: six seconds between two margins. What is not known is silent.
FRAMES = const(350)
NEWEST = const(275)  # where the last of those seconds begins
SECOND = const(50)
_OPEN = const(650)  # where `fast` gathers the next one

_LOWER_EDGE_MHZ = const(700)
UNITY = const(128)  # the level, after gain control
KNEE = const(256)  # above it the gain falls, toward a ceiling of twice this
_LOUDEST = const(14_000)  # of the band, so that five squares fit 30 bits
_RAIL = const(32_000)
_KNOCK = const(4)  # times the mean
_BEFORE = const(8)  # frames of a cycle that are compared, around its peak
_AFTER = const(24)
_CENTROID_REACH = const(7)  # in `fast`, to either side
_CENTROID_SPAN = const(2 * _CENTROID_REACH + 1)
_FAST_DELAY_MS = const(20)

# Slots of the state: a ring of 16 smoothed samples, then single values. Samples have a bias.
_SAMPLES = const(16)  # the last two
_SUM_13 = const(18)
_TURN = const(19)  # of the ring
_ENERGIES = const(20)  # of the 10 ms being heard, and of the two before
_NEGATIVE = const(23)  # whether the band is
_CLIPPED = const(24)  # samples in this second
_STATE_LENGTH = const(25)

# Slots of the shaping: the band-pass's coefficients and memory, all with a bias,
_BIAS = const(0x8000)
_B = const(0)
_A1 = const(1)
_A2 = const(2)
_INPUTS = const(3)  # the last two, as is the next
_OUTPUTS = const(5)
# and two leaky sums, whose ratio is the pitch
_CYCLES = const(7)
_LOUDNESS = const(8)


@micropython.viper
def _hear(
    state: ptr32, at: int, end: int, samples: ptr16, heard: int, fast: ptr16, crossings: ptr16
) -> object:
    """Filter int16 samples, of which the first is number `heard` of its second.

    Fast values are under 2**15, and `crossings` counts the band's changes of sign in each frame.
    The largest sum is 52 * 2**16 before the band, and 5 * 14000**2 after it.
    """
    while at < end:
        value = (samples[at] + 0x8000) & 0xFFFF
        at += 1
        if ((value - (0x8000 - _RAIL)) | (0x8000 + _RAIL - value)) < 0:
            state[_CLIPPED] += 1
        smooth = value + 2 * state[_SAMPLES] + state[_SAMPLES + 1]
        state[_SAMPLES + 1] = state[_SAMPLES]
        state[_SAMPLES] = value
        state[_TURN] = turn = (state[_TURN] + 1) & 15
        state[turn] = smooth
        state[_SUM_13] += smooth - state[(turn - 13) & 15]
        value = (13 * state[(turn - 6) & 15] - state[_SUM_13] + 32) >> 6

        slot = heard // 5
        heard += 1
        negative = value >> 30 & 1
        crossings[slot >> 1] += negative ^ state[_NEGATIVE]
        state[_NEGATIVE] = negative
        if ((_LOUDEST - value) | (_LOUDEST + value)) < 0:
            value = _LOUDEST
        energy = value * value + state[_ENERGIES]
        if heard == 5 * slot + 5:
            smooth = (energy >> 2) + 2 * state[_ENERGIES + 1] + state[_ENERGIES + 2]
            fast[slot + _OPEN] = int(isqrt(smooth))
            state[_ENERGIES + 2] = state[_ENERGIES + 1]
            state[_ENERGIES + 1] = energy >> 2
            energy = 0
        state[_ENERGIES] = energy


@micropython.viper
def mean(values: ptr16, start: int, end: int, limit: int) -> int:
    """Of up to 2**14 values, each counted up to `limit`."""
    total = 0
    at = start
    while at < end:
        total += values[at] if values[at] < limit else limit
        at += 1
    return total // (end - start)


@micropython.viper
def highest(values: ptr16, at: int, end: int) -> int:
    """The first index of the greatest value."""
    best = at
    while at < end:
        if values[at] > values[best]:
            best = at
        at += 1
    return best


@micropython.viper
def slide(values: ptr16, step: int, end: int, blank: int) -> object:
    at = 0
    while at < end:
        values[at] = values[at + step] if at + step < end else blank
        at += 1


@micropython.viper
def _shape(
    fast: ptr16, pulse: ptr16, height: ptr16, crossings: ptr16, state: ptr32, end: int, level: int
) -> int:
    """Gain control, band-pass and Teager-Kaiser. Returns the pitch of what tops the level.

    The filter's outputs keep four more bits, so they are under 2**14 and its sums 2**28.
    """
    cycles = state[_CYCLES] - (state[_CYCLES] >> 2)
    loudness = state[_LOUDNESS] - (state[_LOUDNESS] >> 2)
    for at in range(NEWEST, end):
        gained = UNITY // 2 * (fast[2 * at] + fast[2 * at + 1]) // (level + 1)
        if gained > UNITY:
            if gained > KNEE:
                gained = 2 * KNEE - KNEE * KNEE // gained
            loudness += gained - UNITY
            cycles += (gained - UNITY) * crossings[at - NEWEST]
        middle = state[_OUTPUTS] - _BIAS
        before = state[_OUTPUTS + 1] - _BIAS
        value = 16 * (state[_B] - _BIAS) * (gained + _BIAS - state[_INPUTS + 1]) + 2048
        value = (value - (state[_A1] - _BIAS) * middle - (state[_A2] - _BIAS) * before) >> 12
        state[_INPUTS + 1] = state[_INPUTS]
        state[_INPUTS] = gained + _BIAS
        state[_OUTPUTS + 1] = middle + _BIAS
        state[_OUTPUTS] = value + _BIAS
        value = (value + 8) >> 4
        middle = (middle + 8) >> 4
        pulse[at] = value + _BIAS
        energy = middle * middle - value * ((before + 8) >> 4)
        if middle > 0 and energy > 0:
            height[at] = int(isqrt(energy))  # a frame late
    state[_CYCLES] = cycles
    state[_LOUDNESS] = loudness
    return SECOND // 2 * cycles // (loudness + 1)


@micropython.viper
def _overlap(pulse: ptr16, first: int, second: int) -> int:
    """The dot product of the cycles around two peaks."""
    total = 0
    for k in range(_BEFORE + _AFTER):
        total += (pulse[first - _BEFORE + k] - _BIAS) * (pulse[second - _BEFORE + k] - _BIAS)
    return total


@micropython.viper
def _centroid_ms(fast: ptr16, near_ms: int) -> int:
    """Of the energy within 70 ms."""
    first = (near_ms + 5) // 10 - _CENTROID_REACH
    top = total = moment = 0
    for k in range(_CENTROID_SPAN):
        if fast[first + k] > top:
            top = fast[first + k]
    for k in range(_CENTROID_SPAN):
        weight = (fast[first + k] << 8) // (top + 1)
        weight = weight * weight + 1
        total += weight
        moment += weight * k
    return 10 * first + (10 * moment + (total >> 1)) // total


def _tan_q12(edge_mhz: int) -> int:
    """tan(pi edge / 50 Hz) as a Pade fraction, which is within 0.3 % up to 15 Hz."""
    angle = 12868 * edge_mhz // 50_000
    square = angle * angle >> 12
    return angle * (15 * 4096 - square) // (15 * 4096 - 6 * square)


class Envelopes:
    """The window. `pulse` is within +-640, with a bias of 2**15. A peak is an index of `height`."""

    def __init__(self, upper_edge_mhz: int) -> None:
        self.fast = zeros("H", _OPEN + 2 * SECOND)
        self.pulse = zeros("H", FRAMES)
        self.height = zeros("H", FRAMES)
        self._crossings = zeros("H", SECOND)
        self._state = zeros("i", _STATE_LENGTH)
        self.level = self.pitch_hz = self.clipped = 0  # of the newest second
        low = _tan_q12(_LOWER_EDGE_MHZ)
        width = _tan_q12(upper_edge_mhz) - low
        centre = low * (low + width) >> 12
        scale = 4096 + width + centre
        # b (1 - z**-2) / (1 + a1 z**-1 + a2 z**-2) in Q12
        b = 4096 * width // scale
        a1 = 8192 * (centre - 4096) // scale
        a2 = 4096 * (scale - 2 * width) // scale
        self._shaping = state = zeros("i", _LOUDNESS + 1)
        state[_B], state[_A1], state[_A2] = b + _BIAS, a1 + _BIAS, a2 + _BIAS

    def restart(self, sample: int) -> None:
        """Behave as if `sample` had always been there, so that an offset makes no step."""
        state = self._state
        sample += 0x8000
        fill(state, 0, 16, 4 * sample)
        fill(state, _TURN, _STATE_LENGTH - _TURN, 0)
        state[_SAMPLES] = state[_SAMPLES + 1] = sample
        state[_SUM_13] = 52 * sample
        fill(self._shaping, _INPUTS, 2, UNITY + _BIAS)
        fill(self._shaping, _OUTPUTS, 2, _BIAS)
        fill(self._shaping, _CYCLES, 2, 0)
        self._slide(FRAMES + SECOND)
        slide(self._crossings, SECOND, SECOND, 0)

    def hear(self, samples: "array[int]", first: int, end: int, heard: int) -> None:
        """Take samples that all belong to the open second, which has `heard` already."""
        _hear(self._state, first, end, samples, heard, self.fast, self._crossings)

    def close_second(self, end: int, alone: bool) -> None:
        """Make the open second the newest, up to frame `end`. It is `alone` if it is the first."""
        self._slide(SECOND)
        fast = self.fast
        fast[2 * end] = 0  # half a frame
        if end == NEWEST:
            return
        first = 2 * (NEWEST if alone else NEWEST - SECOND)
        # Limited, so that a knock counts for little.
        limit = _KNOCK * mean(fast, first, 2 * end, 0x8000) + _KNOCK
        self.level = mean(fast, first, 2 * end, limit)
        self.clipped = self._state[_CLIPPED]
        self._state[_CLIPPED] = 0
        self.pitch_hz = _shape(
            fast, self.pulse, self.height, self._crossings, self._shaping, end, self.level
        )
        slide(self._crossings, SECOND, SECOND, 0)

    def _slide(self, step: int) -> None:
        slide(self.fast, 2 * step, _OPEN + 2 * SECOND, 0)
        slide(self.pulse, step, FRAMES, 0x8000)
        slide(self.height, step, FRAMES, 0)

    def likeness_q8(self, first: int, second: int) -> int:
        """The cosine, 0 to 256, between the cycles of two peaks, with a frame of slack."""
        pulse = self.pulse
        norms = isqrt(_overlap(pulse, first, first)) * isqrt(_overlap(pulse, second, second))
        best = 0
        for slipped in range(first - 1, first + 2):
            best = max(best, _overlap(pulse, slipped, second))
        return min(256, best // ((norms >> 8) + 1))

    def amplitude(self, peak: int) -> int:
        return self.fast[highest(self.fast, 2 * peak - 8, 2 * peak + 2)]

    def time_ms(self, peak: int) -> int:
        """From the window's start: the centroid of the energy within 70 ms, taken twice."""
        return _centroid_ms(self.fast, _centroid_ms(self.fast, 20 * peak - 20)) - _FAST_DELAY_MS
