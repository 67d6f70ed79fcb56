"""The per-sample half of the heart sound detector: from 500 Hz sound to six seconds of envelopes.

    band    a 1-2-1 sum less its 26 ms mean: about 25 to 100 Hz
    fast    the band squared, smoothed over 30 ms, and its root: 100 Hz, for timing
    gained  fast at 50 Hz over its level in the last 2 s, with the loudest sounds compressed
    pulse   gained, through a second-order Butterworth band-pass
    height  the root of the pulse's Teager-Kaiser energy

Nothing here depends on what was judged a beat. What runs at 50 Hz is bytecode, to save heap.
"""

from array import array
from builtins import max, min

import micropython
from micropython import const

from ucardio.dsp.arith import isqrt
from ucardio.dsp.sums import dot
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

# Slots of the band-pass, after its three coefficients
_INPUTS = const(3)  # the last two, as is the next
_OUTPUTS = const(5)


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
        self._cycles = self._loudness = 0  # leaky sums, whose ratio is the pitch
        low = _tan_q12(_LOWER_EDGE_MHZ)
        width = _tan_q12(upper_edge_mhz) - low
        centre = low * (low + width) >> 12
        scale = 4096 + width + centre
        # b (1 - z**-2) / (1 + a1 z**-1 + a2 z**-2) in Q12
        b = 4096 * width // scale
        a1 = 8192 * (centre - 4096) // scale
        self._filter = [b, a1, 4096 * (scale - 2 * width) // scale, 0, 0, 0, 0]

    def restart(self, sample: int) -> None:
        """Behave as if `sample` had always been there, so that an offset makes no step."""
        state = self._state
        sample += 0x8000
        fill(state, 0, 16, 4 * sample)
        fill(state, _TURN, _STATE_LENGTH - _TURN, 0)
        state[_SAMPLES] = state[_SAMPLES + 1] = sample
        state[_SUM_13] = 52 * sample
        memory = self._filter
        memory[_INPUTS] = memory[_INPUTS + 1] = UNITY
        memory[_OUTPUTS] = memory[_OUTPUTS + 1] = self._cycles = self._loudness = 0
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
        self._shape(end)
        slide(self._crossings, SECOND, SECOND, 0)

    def _shape(self, end: int) -> None:
        """Gain control, band-pass and Teager-Kaiser; and the pitch of what tops the level.

        The filter's outputs keep four more bits, so they are under 2**14 and its sums 2**28.
        """
        fast = self.fast
        pulse = self.pulse
        level = self.level + 1
        b, a1, a2, x1, x2, y1, y2 = memory = self._filter
        cycles = self._cycles - (self._cycles >> 2)
        loudness = self._loudness - (self._loudness >> 2)
        for at in range(NEWEST, end):
            gained = UNITY // 2 * (fast[2 * at] + fast[2 * at + 1]) // level
            if gained > UNITY:
                if gained > KNEE:
                    gained = 2 * KNEE - KNEE * KNEE // gained
                loudness += gained - UNITY
                cycles += (gained - UNITY) * self._crossings[at - NEWEST]
            before, middle = (y2 + 8) >> 4, (y1 + 8) >> 4
            y1, y2 = (16 * b * (gained - x2) - a1 * y1 - a2 * y2 + 2048) >> 12, y1
            x1, x2 = gained, x1
            pulse[at] = (value := (y1 + 8) >> 4) + 0x8000
            if middle > 0 and (energy := middle * middle - value * before) > 0:
                self.height[at] = isqrt(energy)  # a frame late
        memory[_INPUTS], memory[_INPUTS + 1] = x1, x2
        memory[_OUTPUTS], memory[_OUTPUTS + 1] = y1, y2
        self._cycles, self._loudness = cycles, loudness
        self.pitch_hz = SECOND // 2 * cycles // (loudness + 1)

    def _slide(self, step: int) -> None:
        slide(self.fast, 2 * step, _OPEN + 2 * SECOND, 0)
        slide(self.pulse, step, FRAMES, 0x8000)
        slide(self.height, step, FRAMES, 0)

    def likeness_q8(self, first: int, second: int) -> int:
        """The cosine, 0 to 256, between the cycles of two peaks, with a frame of slack."""
        pulse = self.pulse
        norms = isqrt(dot(pulse, first - _BEFORE, pulse, 0, first + _AFTER, 0x8000))
        end = second + _AFTER
        norms *= isqrt(dot(pulse, second - _BEFORE, pulse, 0, end, 0x8000))
        best = 0
        for lag in range(second - first - 1, second - first + 2):
            best = max(best, dot(pulse, second - _BEFORE, pulse, lag, end, 0x8000))
        return min(256, best // ((norms >> 8) + 1))

    def amplitude(self, peak: int) -> int:
        return self.fast[highest(self.fast, 2 * peak - 8, 2 * peak + 2)]

    def time_ms(self, peak: int) -> int:
        """From the window's start: the centroid of the energy within 70 ms, taken twice."""
        fast = self.fast
        time_ms = 20 * peak - 20
        for _ in range(2):
            first = (time_ms + 5) // 10 - _CENTROID_REACH
            top = fast[highest(fast, first, first + _CENTROID_SPAN)] + 1
            total = moment = 0
            for k in range(_CENTROID_SPAN):
                weight = (fast[first + k] << 8) // top
                weight = weight * weight + 1
                total += weight
                moment += weight * k
            time_ms = 10 * first + (10 * moment + (total >> 1)) // total
        return time_ms - _FAST_DELAY_MS
