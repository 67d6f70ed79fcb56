"""Any input rate to a detector's own: a moving mean against aliasing, then linear interpolation.

Output k lies at k / output_hz seconds after the first input; the mean's delay is taken out. A
constant passes unchanged.
"""

from array import array

import micropython
from micropython import const

from ucardio.viper import ptr16, ptr32, zeros

MAX_RATE_MHZ = const(96_000_000)

# Slots of a channel's state
_INPUT_MHZ = const(0)
_OUTPUT_MHZ = const(1)
_RECIPROCAL_Q29 = const(2)  # of _OUTPUT_MHZ
_WIDTH = const(3)
_STRIDE = const(4)
_DUE = const(5)  # time to the next output; one input sample lasts _OUTPUT_MHZ
_TOTAL = const(6)
_SLOT = const(7)


@micropython.viper
def _resample(
    at: int, source: ptr16, end: int, out: ptr16, put: int, state: ptr32, recent: ptr16
) -> int:
    """Resample source[at:end] of one channel into out[put:]; return where the output ends.

    int16 in and out. Samples are held with a bias of 2**15, so the total is under 2**16 * 6000;
    `-due * reciprocal` is under 2**29, and `change * back_q10` under 2**26.
    """
    input_mhz = state[_INPUT_MHZ]
    output_mhz = state[_OUTPUT_MHZ]
    reciprocal = state[_RECIPROCAL_Q29]
    width = state[_WIDTH]
    stride = state[_STRIDE]
    due = state[_DUE]
    total = state[_TOTAL]
    slot = state[_SLOT]
    while at < end:
        sample = (source[at] & 0xFFFF) ^ 0x8000
        at += stride
        change = sample - recent[slot]
        total += change
        recent[slot] = sample
        slot += 1
        if slot == width:
            slot = 0
        due -= output_mhz
        while due <= 0:
            back_q10 = (0 - due) * reciprocal >> 19
            mean = total - (change * back_q10 >> 10)
            if width > 1:  # division is a library call
                mean //= width
            out[put] = mean - 0x8000
            put += stride
            due += input_mhz
    state[_DUE] = due
    state[_TOTAL] = total
    state[_SLOT] = slot
    return put


@micropython.viper
def _fill(buffer: ptr16, length: int, value: int) -> object:
    for i in range(length):
        buffer[i] = value


class Resampler:
    """Resamples interleaved channels into `output`, which holds `capacity` frames.

    `step` input frames are the most that one call may be given.
    """

    def __init__(self, rate_mhz: int, output_hz: int, capacity: int, channels: int = 1) -> None:
        output_mhz = output_hz * 1000
        self.output = zeros("h", capacity * channels)
        self.step = (capacity - 1) * (rate_mhz // 1000) // output_hz
        self._channels = channels
        self._width = width = max(1, (rate_mhz + output_mhz // 2) // output_mhz)
        constants = (rate_mhz, output_mhz, (1 << 29) // output_mhz, width, channels)
        self._states = [array("i", constants + (0, 0, 0)) for _ in range(channels)]
        self._recent = [zeros("H", width) for _ in range(channels)]
        self._primed = False

    def restart(self) -> None:
        """Forget the past: the next input is the first."""
        self._primed = False

    def process(self, samples: "array[int]", count: int, first: int = 0) -> int:
        """Resample `count` >= 1 frames from frame `first`; return how many `output` now holds."""
        channels = self._channels
        at = first * channels
        end = at + count * channels
        if not self._primed:
            self._prime(samples, at)
        put = 0
        for channel in range(channels):
            put = _resample(
                at + channel, samples, end, self.output, channel,
                self._states[channel], self._recent[channel],
            )  # fmt: skip
        return put // channels

    def _prime(self, samples: "array[int]", at: int) -> None:
        """Behave as if the first frame had always been there, so that an offset makes no step."""
        width = self._width
        for channel in range(self._channels):
            biased = samples[at + channel] + 0x8000
            _fill(self._recent[channel], width, biased)
            state = self._states[channel]
            state[_DUE] = (width + 1) * (state[_OUTPUT_MHZ] // 2)
            state[_TOTAL] = biased * width
            state[_SLOT] = 0
        self._primed = True
