"""The per-sample half of the ECG detector: from 250 Hz samples to peaks that may be beats.

    smooth    5- and 4-point sums, with nulls at 50 and 62.5 Hz against mains hum
    band      smooth less its 100 ms mean: about 6 to 20 Hz, free of baseline wander
    envelope  96 ms sum of the band's absolute curvature, in which even a tall T wave is small
    peak      an envelope value that tops all others within 176 ms

Nothing here depends on what was judged a beat.
"""

from array import array

import micropython
from micropython import const

from ucardio.clock import TIME_MASK
from ucardio.viper import ptr16, ptr32, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.detectors.base import Probe

RATE_HZ = const(250)
CHUNK = const(256)
SHAPE_LENGTH = const(32)  # every second sample of 256 ms

_SAMPLE_MS = const(4)
_BAND_DELAY_MS = const(62)
_REACH = const(44)  # a peak tops this many samples on each side
_SHOULDER = const(32)
_COMPLEX = const(32)  # band samples, up to the envelope's peak, that hold its QRS complex
_FIRST_PEAK = const(47)  # an earlier one's complex would begin before the signal
_RUN_OUT = const(59)  # samples that bring the last whole complex into reach
_FAINTEST = const(64)  # envelope of a QRS complex about 6 counts tall

# The band reaches back 8 s, as a peak can wait 4.5 s for its verdict.
_BAND_MASK = const(2047)
_ENVELOPE_MASK = const(511)
_POOL = const(36)

# Slots of the filter state: running sums, then 32 recent inputs of each.
_NEWEST = const(0)  # index of the newest sample in the rings
_SUM_5 = const(1)
_SMOOTH = const(2)
_SUM_25 = const(3)
_ENVELOPE = const(4)
_UNSEARCHED = const(5)  # index of the first sample that may yet be a peak
_SAMPLES = const(32)
_SUMS_5 = const(64)
_SMOOTHS = const(96)
_CURVATURES = const(128)
_STATE_LENGTH = const(160)


@micropython.viper
def _filter(
    state: ptr32, n: int, samples: ptr16, count: int, band: ptr16, envelope: ptr32
) -> object:
    """Append `count` int16 samples to the band and envelope rings, whose newest index is n.

    Samples and the band are held with a bias of 2**15, so nothing stored is negative. The
    largest sum is 500 * 2**16; the band is limited to int16, and the envelope to 96 * 2**15.
    """
    sum_5 = state[_SUM_5]
    smooth = state[_SMOOTH]
    sum_25 = state[_SUM_25]
    total = state[_ENVELOPE]
    i = 0
    while i < count:
        n = (n + 1) & _BAND_MASK
        slot = n & 31
        value = (samples[i] & 0xFFFF) ^ 0x8000
        i += 1
        state[_SAMPLES + slot] = value
        sum_5 += value - state[_SAMPLES + ((n - 5) & 31)]
        state[_SUMS_5 + slot] = sum_5
        smooth += sum_5 - state[_SUMS_5 + ((n - 4) & 31)]
        state[_SMOOTHS + slot] = smooth
        sum_25 += smooth - state[_SMOOTHS + ((n - 25) & 31)]

        value = ((25 * state[_SMOOTHS + ((n - 12) & 31)] - sum_25) >> 9) + 0x8000
        if value >> 16:
            value = 0 if value < 0 else 0xFFFF
        band[n] = value

        value += band[(n - 8) & _BAND_MASK] - 2 * band[(n - 4) & _BAND_MASK]
        if value < 0:
            value = 0 - value
        state[_CURVATURES + slot] = value
        total += value - state[_CURVATURES + ((n - 24) & 31)]
        envelope[n & _ENVELOPE_MASK] = total
    state[_NEWEST] = n
    state[_SUM_5] = sum_5
    state[_SMOOTH] = smooth
    state[_SUM_25] = sum_25
    state[_ENVELOPE] = total


@micropython.viper
def _prime(state: ptr32, band: ptr16, sample: int) -> object:
    """Behave as if `sample` had always been there, so that an offset makes no step."""
    biased = sample + 0x8000
    state[_NEWEST] = _BAND_MASK
    state[_SUM_5] = 5 * biased
    state[_SMOOTH] = 20 * biased
    state[_SUM_25] = 500 * biased
    state[_ENVELOPE] = 0
    state[_UNSEARCHED] = _FIRST_PEAK
    for i in range(32):
        state[_SAMPLES + i] = biased
        state[_SUMS_5 + i] = 5 * biased
        state[_SMOOTHS + i] = 20 * biased
        state[_CURVATURES + i] = 0
        band[_BAND_MASK - i] = 0x8000


@micropython.viper
def _next_peak(envelope: ptr32, state: ptr32) -> int:
    """The index of the next peak that has its whole reach in the ring, or -1."""
    at = state[_UNSEARCHED]
    last = at + ((state[_NEWEST] - at + 512) & _BAND_MASK) - 512 - _REACH
    found = -1
    while at <= last and found < 0:
        height = envelope[at & _ENVELOPE_MASK]
        step = 1
        while step <= _REACH and envelope[(at + step) & _ENVELOPE_MASK] <= height:
            step += 1
        if step > _REACH and height >= _FAINTEST:
            back = 1
            while back <= _REACH and envelope[(at - back) & _ENVELOPE_MASK] < height:
                back += 1
            if back > _REACH:
                found = at & _BAND_MASK
        at += step  # the samples passed over are no higher than one within their reach
    state[_UNSEARCHED] = at & _BAND_MASK
    return found


@micropython.viper
def _measure(band: ptr16, end: int, envelope: ptr32, peak: object, start_ms: int) -> object:
    """Describe the complex that ends at `end` and starts at `start_ms`. Height is under 2**20."""
    height = 0
    sharpness = 0
    top = -1
    apex = 0
    first = end - _COMPLEX + 1
    for k in range(_COMPLEX):
        value = band[(first + k) & _BAND_MASK]
        if k >= 4:
            bend = (
                value + band[(first + k - 4) & _BAND_MASK] - 2 * band[(first + k - 2) & _BAND_MASK]
            )
            if bend < 0:
                bend = 0 - bend
            if bend > sharpness:
                sharpness = bend
        value = value - 0x8000 if value >= 0x8000 else 0x8000 - value
        height += value
        if value > top:
            top = value
            apex = k
    shoulders = (
        envelope[(end - _SHOULDER) & _ENVELOPE_MASK] + envelope[(end + _SHOULDER) & _ENVELOPE_MASK]
    )
    contrast_q4 = 32 * envelope[end & _ENVELOPE_MASK] // (shoulders + 1)
    peak.first = first
    peak.start_ms = start_ms
    peak.time_ms = (start_ms + _SAMPLE_MS * apex) & int(TIME_MASK)
    peak.sign = 1 if band[(first + apex) & _BAND_MASK] >= 0x8000 else -1
    peak.amplitude = top
    peak.height = height
    peak.sharpness = sharpness
    peak.contrast_q4 = contrast_q4 if contrast_q4 < 1024 else 1024


@micropython.viper
def _copy_shape(band: ptr16, first: int, sign: int, height: int, shape: ptr16) -> object:
    """The band around the complex's extreme of this sign, scaled by height to within +-2047."""
    apex = first
    for at in range(first, first + _COMPLEX):
        if sign * (band[at & _BAND_MASK] - band[apex & _BAND_MASK]) > 0:
            apex = at
    for k in range(SHAPE_LENGTH):
        value = ((band[(apex - SHAPE_LENGTH + 2 * k) & _BAND_MASK] - 0x8000) << 12) // height
        if value > 2047:
            value = 2047
        elif value < -2047:
            value = -2047
        shape[k] = value


@micropython.viper
def _crest_ms(band: ptr16, first: int, sign: int) -> int:
    """The centroid of the top 30 % of the complex's lobes of this sign (0: both), from its start.

    Unlike the largest sample it moves smoothly. Weights are at most 80**2.
    """
    top = 1
    for at in range(first, first + _COMPLEX):
        value = band[at & _BAND_MASK] - 0x8000
        if sign < 0 or (sign == 0 and value < 0):
            value = 0 - value
        if value > top:
            top = value
    total = 1
    moment = 0
    for k in range(_COMPLEX):
        value = band[(first + k) & _BAND_MASK] - 0x8000
        if sign < 0 or (sign == 0 and value < 0):
            value = 0 - value
        if 16 * value >= 11 * top:
            excess = (value << 8) // top - 176
            total += excess * excess
            moment += excess * excess * k
    return (_SAMPLE_MS * moment + (total >> 1)) // total


class Peak:
    """A burst in the band that may be a QRS complex."""

    def __init__(self) -> None:
        self.first = 0  # index of the complex in the band ring
        self.start_ms = 0
        self.time_ms = 0  # of its largest sample
        self.sign = 1  # of that sample
        self.amplitude = 0  # of that sample
        self.height = 0  # area under the complex
        self.sharpness = 0  # its greatest curvature
        self.contrast_q4 = 0  # the envelope over its value 128 ms to either side
        self.next = self


class PeakFinder:
    """Finds peaks, and holds them from `oldest` along `next` until they are released.

    `spare` follows the newest, so none is held when `oldest is spare`. No peak still to come is
    earlier than `settled_ms`.
    """

    def __init__(self) -> None:
        self._state = zeros("i", _STATE_LENGTH)
        self._band = zeros("H", _BAND_MASK + 1)
        self._envelope = zeros("i", _ENVELOPE_MASK + 1)
        self._run_out = zeros("h", _RUN_OUT)
        self.oldest = self.spare = last = Peak()
        for _ in range(_POOL - 1):
            last.next = Peak()
            last = last.next
        last.next = self.oldest
        self.begin(0)

    def begin(self, time_ms: int) -> None:
        self.oldest = self.spare
        self.newest_ms = self.settled_ms = (time_ms - _SAMPLE_MS) & TIME_MASK
        self._last_sample = 0
        self._primed = False

    def process(self, samples: "array[int]", count: int, probe: "Probe | None") -> bool:
        """Take up to CHUNK samples; tell whether they brought a new peak."""
        state = self._state
        if not self._primed:
            self._primed = True
            _prime(state, self._band, samples[0])
        before = state[_NEWEST]
        _filter(state, before, samples, count, self._band, self._envelope)
        self._last_sample = samples[count - 1]
        self.newest_ms = (self.newest_ms + _SAMPLE_MS * count) & TIME_MASK
        start_ms = self.newest_ms - (_BAND_DELAY_MS + _SAMPLE_MS * (_COMPLEX - 1))
        self.settled_ms = (start_ms - _SAMPLE_MS * (_REACH - 1)) & TIME_MASK
        if probe:
            probe.block("band", self._band, before + 1, count)
            probe.block("envelope", self._envelope, before + 1, count)

        spare = peak = self.spare
        while (end := _next_peak(self._envelope, state)) >= 0:
            age_ms = _SAMPLE_MS * ((state[_NEWEST] - end) & _BAND_MASK)
            _measure(self._band, end, self._envelope, peak, start_ms - age_ms)
            if probe:
                probe.value("peak time", peak.time_ms)
                probe.value("peak height", peak.height)
                probe.value("peak sharpness", peak.sharpness)
                probe.value("peak contrast", peak.contrast_q4)
            peak = peak.next
        self.spare = peak
        return peak is not spare

    def end(self, probe: "Probe | None") -> None:
        """Hold the last sample until the filters have given up their last peak."""
        if self._primed:
            for i in range(_RUN_OUT):
                self._run_out[i] = self._last_sample
            self.process(self._run_out, _RUN_OUT, probe)

    def copy_shape(self, peak: Peak, sign: int, shape: "array[int]") -> None:
        _copy_shape(self._band, peak.first, sign, peak.height, shape)

    def crest_ms(self, peak: Peak, sign: int) -> int:
        return (peak.start_ms + _crest_ms(self._band, peak.first, sign)) & TIME_MASK
