"""The per-sample half of the chest detector: the last 11 s of 100 Hz acceleration, as jerk.

Jerk is each axis's change a frame, stored as a signed square root with a bias of 128. That drops
gravity, flattens the spectrum, and fits any sensor's scale into a byte. Squaring and summing gives
the acceleration back, closely enough for amplitudes, so it is not kept.

A shape is 400 ms of jerk, and a template is 16 times a mean shape. A stretch starts at frame 0 of
the ring, and any frame is taken modulo its length.
"""

from array import array
from builtins import max, min

import micropython
from micropython import const

from ucardio.dsp.arith import isqrt
from ucardio.viper import bind, ptr8, ptr16, ptr32, zeros

FRAME_MS = const(10)
PAGE = const(32)
SHAPE = const(40)
LEAD = const(8)  # frames of a shape before its beat
RING = const(1080)  # a lesson, and what arrives until the tracker is past its start
RUN_OUT = const(72)  # the frames that a page of shapes spans
UNLIKE = const(512)  # the bias of a likeness
BAND_FRAMES = const(11)  # that an amplitude is taken from
LARGEST_AMPLITUDE = const(16383)

_SWAY_MICRO_G = const(60_000)
_SWAY_FRAMES = const(16)
_SWAY_STEP = const(8)  # frames between two looks
_NO_LIMIT = const(1 << 29)
_TOTAL_BIAS = const(1 << 26)
_BAND_BIAS = const(1 << 14)
_NORM = const(-1)  # as an axis
_RMS = const(2)


@micropython.viper
def _append(
    jerk: ptr8, at: int, axes: int, count: int, last: ptr32, samples: ptr16, first: int, stride: int
) -> object:
    """From int16 samples. A change counts up to 4032."""
    for frame in range(count):
        for axis in range(axes):
            sample = (samples[first + frame * stride + axis] + 0x8000) & 0xFFFF
            change = sample - last[axis]
            last[axis] = sample
            sign = change >> 30 | 1
            change *= 4 * sign
            root = 0
            bit = 64
            while bit:  # `isqrt`, to 7 bits and at a quarter of the cost
                if (root + bit) * (root + bit) <= change:
                    root += bit
                bit >>= 1
            at %= RING * axes
            jerk[at] = 128 + sign * root
            if at < RUN_OUT * axes:  # the end repeats the start, so that no other kernel wraps
                jerk[at + RING * axes] = jerk[at]
            at += 1


@micropython.viper
def _integrate(jerk: ptr8, at: int, axes: int, count: int, out: ptr32) -> object:
    """Running totals of one axis's acceleration, in quarter counts: under 2**26 for 65 frames.

    They are stored with a bias, which any difference of them drops.
    """
    level = 0
    total = _TOTAL_BIAS
    for k in range(count):
        root = jerk[at + k * axes] - 128
        level += root * (root * (root >> 30 | 1) + 1)
        total += level
        out[k] = total


@micropython.viper
def _energies(jerk: ptr8, at: int, axes: int, count: int, out: ptr32, length: int) -> object:
    """Sums of `length` squares, from `count` successive frames: under 2**21 for a shape."""
    total = 0
    for i in range(at, at + length):
        value = jerk[i] - 128
        total += value * value
    for k in range(count):
        out[k] = total
        for i in range(at, at + axes):
            total += (jerk[i + length] - jerk[i]) * (jerk[i + length] + jerk[i] - 256)
        at += axes


@micropython.viper
def _match(jerk: ptr8, at: int, template: ptr16, axes: int, count: int, out: ptr32) -> object:
    """Turn shapes' energies into UNLIKE + 256 times their cosine with the template.

    The template's energy is under 2**29, and a dot product under 2**26.
    """
    norm = bias = 0
    for i in range(SHAPE * axes):
        dot = template[i] - 2048
        norm += dot * dot
        bias -= dot << 7
    norm = int(isqrt(norm))
    for k in range(count):
        dot = bias
        i = SHAPE * axes
        while i:
            i -= 1
            dot = (template[i] - 2048) * jerk[at + i] + dot
        out[k] = UNLIKE + 16 * dot // ((int(isqrt(out[k] << 8)) * norm >> 8) + 1)
        at += axes


@micropython.viper
def _mix(jerk: ptr8, at: int, template: ptr16, length: int, parts: int) -> object:
    for i in range(length):
        template[i] = template[i] + (16 * jerk[at + i] - template[i] + (parts >> 1)) // parts


@micropython.viper
def _sways(totals: ptr32, limit: int) -> bool:
    for look in range(PAGE // _SWAY_STEP + 1):
        at = _SWAY_STEP * look
        sway = totals[at] + totals[at + 2 * _SWAY_FRAMES] - 2 * totals[at + _SWAY_FRAMES]
        if sway > limit or sway + limit < 0:
            return True
    return False


@micropython.viper
def _band(totals: ptr32, to: int) -> object:
    """A 20 ms mean less the 160 ms around it: at most 3.5 * 4064, and stored with a bias."""
    for k in range(BAND_FRAMES):
        short = totals[k + 9] - totals[k + 7]
        totals[to + k] = ((8 * short - totals[k + 16] + totals[k]) >> 6) + _BAND_BIAS


@micropython.viper
def _norm_size(bands: ptr32, end: int, measure: int) -> int:
    peak = total = 0
    for frame in range(BAND_FRAMES):
        square = 0
        at = PAGE + frame
        while at < end:
            square += (bands[at] - _BAND_BIAS) * (bands[at] - _BAND_BIAS)
            at += BAND_FRAMES
        norm = int(isqrt(square))
        if norm > peak:
            peak = norm
        total += norm * norm // BAND_FRAMES
    return int(isqrt(total)) if measure == _RMS else peak


class Motion:
    """The ring, and measures of it. Those that give several leave them in `values`."""

    def __init__(self, axes: int, axis: int, amplitude: int, micro_g: int) -> None:
        self.axes = axes
        self.head = 0  # the next frame
        self.values = zeros("i", 2 * PAGE + 1)
        self._axis = axis
        self._measure = amplitude
        self._limit = 64 * _SWAY_MICRO_G // micro_g if micro_g else _NO_LIMIT
        self._ring = bytearray((RING + RUN_OUT) * axes)
        self._last = zeros("i", axes)
        bind(self, "append energy swaying")

    def append(self, samples: "array[int]", count: int, first: int, stride: int) -> None:
        """Frames from the sample `first`, `stride` apart. A stride of 0 holds one frame."""
        axes = self.axes
        _append(self._ring, self.head * axes, axes, count, self._last, samples, first, stride)
        self.head = (self.head + count) % RING

    def energy(self, first: int, frames: int = SHAPE, count: int = 1) -> int:
        axes = self.axes
        _energies(self._ring, first % RING * axes, axes, count, self.values, frames * axes)
        return self.values[0]

    def match(self, template: "array[int]", first: int, count: int) -> None:
        self.energy(first, SHAPE, count)
        _match(self._ring, first % RING * self.axes, template, self.axes, count, self.values)

    def mix(self, template: "array[int]", first: int, parts: int) -> None:
        """Replace one part in `parts` of the template by this shape."""
        _mix(self._ring, first % RING * self.axes, template, SHAPE * self.axes, parts)

    def swaying(self, first: int) -> bool:
        """Whether, in these two pages, an axis's 160 ms mean moved by 60 mg in 160 ms."""
        axes, totals = self.axes, self.values
        for axis in range(axes):
            _integrate(self._ring, first % RING * axes + axis, axes, 2 * PAGE + 1, totals)
            if _sways(totals, self._limit):
                return True
        return False

    def amplitude(self, frame: int) -> int:
        """Of the 110 ms around this frame, from 5 to 25 Hz: 1 to 16383."""
        axes, totals = self.axes, self.values  # and after them, each axis's band
        end = PAGE
        for axis in range(axes):
            if self._axis == _NORM or axis == self._axis:
                _integrate(self._ring, (frame - 14) % RING * axes + axis, axes, 27, totals)
                _band(totals, end)
                end += BAND_FRAMES
        return max(1, min(self._size(end), LARGEST_AMPLITUDE))

    def _size(self, end: int) -> int:
        """The peak or the RMS of the norm of the bands, which lie in `values` up to `end`."""
        return _norm_size(self.values, end, self._measure)
