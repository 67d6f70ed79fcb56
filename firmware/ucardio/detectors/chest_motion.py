"""The per-sample half of the chest detector: the last 12 s of 100 Hz acceleration, in three forms.

    jerk     each axis's change a frame, as a signed square root. That flattens the spectrum, drops
             gravity, and fits any sensor's scale into a byte
    band     one axis or the norm, from 5 to 25 Hz, for amplitudes
    swaying  for each page, whether an axis's 160 ms mean moved by 60 mg in 160 ms

A shape is 400 ms of jerk, and a template is 16 times a mean shape. All are stored with a bias.
Frames are counted from the start of the ring, and any frame is taken modulo its length.
"""

from array import array

import micropython
from micropython import const

from ucardio.dsp.arith import isqrt
from ucardio.viper import bind, fill, ptr8, ptr16, ptr32, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.detectors.base import Probe

RATE_HZ = const(100)
FRAME_MS = const(10)
PAGE = const(32)
SHAPE = const(40)
LEAD = const(8)  # frames of a shape before its beat
RING = const(1216)  # a lesson, and what arrives until the tracker is past its start
RUN_OUT = const(72)  # the frames that a page of shapes spans
UNLIKE = const(512)  # the bias of a likeness

_LARGEST = const(16383)
_SWAY_MICRO_G = const(60_000)
_NORM = const(3)  # as an axis
_PEAK_TO_PEAK = const(1)
_RMS = const(2)

# Slots of the state. Each axis has its last 32 samples, then the sums of the newer and older 16.
_AXES = const(0)
_AXIS = const(1)
_SWAY_LIMIT = const(2)
_HISTORY = const(3)
_NEWER = const(32)
_OLDER = const(33)
_AN_AXIS = const(34)


@micropython.viper
def _observe(
    state: ptr32, n: int, jerk: ptr8, band: ptr16, swaying: ptr8,
    samples: ptr16, at: int, stride: int, count: int,
) -> int:  # fmt: skip
    """Append `count` int16 frames as frame n onward; return the next n.

    Sums are under 2**20, and three squares under 2**30.
    """
    axes = state[_AXES]
    while count:
        count -= 1
        if not n & 31:
            swaying[n >> 5] = 0
        past = _HISTORY
        squares = chosen = 0
        for axis in range(axes):
            sample = (samples[at + axis] + 0x8000) & 0xFFFF
            change = sample - state[past + ((n - 1) & 31)]
            sign = change >> 30 | 1
            size = int(isqrt(4 * sign * change))
            size = 128 + sign * (size if size < 127 else 127)
            jerk[n * axes + axis] = size
            if n < SHAPE:  # the end repeats the start, so that every shape lies in one piece
                jerk[(n + RING) * axes + axis] = size

            middle = state[past + ((n - 16) & 31)]
            newer = state[past + _NEWER] + sample - middle
            older = state[past + _OLDER] + middle - state[past + (n & 31)]
            state[past + (n & 31)] = sample
            state[past + _NEWER] = newer
            state[past + _OLDER] = older
            change = newer - older
            if change * (change >> 30 | 1) > state[_SWAY_LIMIT]:
                swaying[n >> 5] = 1

            value = (8 * (state[past + ((n - 7) & 31)] + state[past + ((n - 8) & 31)]) - newer) >> 4
            sign = value >> 30 | 1
            if sign * value > _LARGEST:
                value = sign * _LARGEST
            squares += value * value
            if axis == state[_AXIS]:
                chosen = value
            past += _AN_AXIS
        if state[_AXIS] == _NORM:
            chosen = int(isqrt(squares))
        band[n] = (chosen if chosen < _LARGEST else _LARGEST) + 0x4000
        n = (n + 1) % RING
        at += stride
    return n


@micropython.viper
def _energies(jerk: ptr8, first: int, count: int, frames: int, axes: int, out: ptr32) -> int:
    """Sums of squares of `frames`, up to a shape, from `count` starts; returns the last."""
    total = 0
    for k in range(count):
        at = (first + k) % RING * axes
        total = 0
        for i in range(at, at + frames * axes):
            value = jerk[i] - 128
            total += value * value
        out[k] = total
    return total


@micropython.viper
def _match(
    jerk: ptr8, template: ptr16, first: int, count: int, axes: int, out: ptr32, to: int
) -> object:
    """UNLIKE + 256 times the cosine between the template and each of `count` shapes.

    A shape's energy is under 2**21, the template's under 2**29, and their dot product under 2**25.
    """
    norm = 0
    for i in range(SHAPE * axes):
        value = template[i] - 2048
        norm += value * value
    norm = int(isqrt(norm))
    for k in range(count):
        at = (first + k) % RING * axes
        dot = energy = 0
        i = SHAPE * axes
        while i:
            i -= 1
            value = jerk[at + i] - 128
            dot += (template[i] - 2048) * value
            energy += value * value
        out[to + k] = UNLIKE + 16 * dot // ((int(isqrt(energy << 8)) * norm >> 8) + 1)


@micropython.viper
def _mix(jerk: ptr8, template: ptr16, at: int, length: int, parts: int) -> object:
    for i in range(length):
        template[i] = template[i] + (16 * jerk[at + i] - template[i] + (parts >> 1)) // parts


@micropython.viper
def _amplitude(band: ptr16, frame: int, measure: int) -> int:
    """The band's delay is 7.5 frames. Each square is divided first, so the sum is under 2**28."""
    low = _LARGEST
    high = -_LARGEST
    squares = 0
    for k in range(frame + 2, frame + 13):
        value = band[k % RING] - 0x4000
        if (value - low) >> 30:
            low = value
        if (high - value) >> 30:
            high = value
        squares += value * value // 11
    if measure == _RMS:
        return int(isqrt(squares))
    if measure == _PEAK_TO_PEAK:
        return high - low
    return high if high + low > 0 else 0 - low


class Motion:
    """The ring. A stretch starts at its frame 0, and `head` is the next to be written."""

    def __init__(self, axes: int, channels: int, axis: int, measure: int, micro_g: int) -> None:
        self.axes = axes
        self.head = 0
        self._channels = channels
        self._measure = measure
        self._jerk = bytearray((RING + SHAPE) * axes)
        self._band = zeros("H", RING)
        self._swaying = bytearray(RING // PAGE)
        self._state = state = zeros("i", _HISTORY + axes * _AN_AXIS)
        state[_AXES] = axes
        state[_AXIS] = axis
        state[_SWAY_LIMIT] = 16 * _SWAY_MICRO_G // micro_g if micro_g else 1 << 29
        self.values = zeros("i", PAGE)
        self._last = 0
        bind(self, "energy match swaying")

    def begin(self, samples: "array[int]") -> None:
        """Behave as if the first frame had always been there, so that gravity makes no step."""
        self.head = 0
        for axis in range(self.axes):
            past = _HISTORY + axis * _AN_AXIS
            fill(self._state, past, _NEWER, samples[axis] + 0x8000)
            fill(self._state, past + _NEWER, 2, 16 * (samples[axis] + 0x8000))

    def append(self, samples: "array[int]", count: int, probe: "Probe | None") -> None:
        self._last = (count - 1) * self._channels
        self._take(samples, 0, self._channels, count, probe)

    def run_out(self, samples: "array[int]", probe: "Probe | None") -> None:
        """Hold the last frame of the samples last appended, until every real one has its shape."""
        self._take(samples, self._last, 0, RUN_OUT, probe)

    def swaying(self, frame: int) -> int:
        return self._swaying[frame % RING // PAGE]

    def energy(self, first: int, frames: int = SHAPE, count: int = 1) -> int:
        """Those from `count` successive frames are left in `values`."""
        return _energies(self._jerk, first, count, frames, self.axes, self.values)

    def match(
        self, template: "array[int]", first: int, count: int, out: "array[int]", to: int
    ) -> None:
        _match(self._jerk, template, first, count, self.axes, out, to)

    def mix(self, template: "array[int]", first: int, parts: int) -> None:
        """Replace one part in `parts` of the template by this shape."""
        _mix(self._jerk, template, first % RING * self.axes, SHAPE * self.axes, parts)

    def amplitude(self, frame: int) -> int:
        """Of the 110 ms around this frame: 1 to 16383."""
        return max(1, min(_amplitude(self._band, frame, self._measure), _LARGEST))

    def _take(
        self, samples: "array[int]", at: int, stride: int, count: int, probe: "Probe | None"
    ) -> None:
        head = self.head
        self.head = _observe(
            self._state, head, self._jerk, self._band, self._swaying, samples, at, stride, count
        )
        if probe:
            probe.block("band", self._band, head, count)
