"""Any input rate to a detector's own: a moving mean against aliasing, then linear interpolation.

Output k lies at k / output_hz seconds after the first input; the mean's delay is taken out. A
constant passes unchanged. The input rate may be up to 96 kHz.

At a whole ratio each mean is of a block of its own, so the same bits come from plain sums.
"""

from array import array

import micropython
from micropython import const

from ucardio.viper import ptr16, ptr32, zeros

# Slots of the state
ROOM = const(0)  # input frames that the batch still takes
_INPUT_MHZ = const(1)
_OUTPUT_MHZ = const(2)
_RECIPROCAL_Q29 = const(3)  # of _OUTPUT_MHZ
_WIDTH = const(4)
_CHANNELS = const(5)
_PUT = const(6)  # where the output ends
_SLOT = const(7)  # in each channel's recent samples, or its block; _WIDTH before the first input
_DUE = const(8)  # time to the next output, less 1; an input sample lasts _OUTPUT_MHZ
_HISTORY = const(9)  # for each channel, its recent samples (or last block's last), then the total


@micropython.viper
def resample(source: ptr16, at: int, left: int, length: int, state: ptr32, out: ptr16) -> bool:
    """Add `left` frames from frame `at`, if there are some, they fit and `length` covers them.

    int16 in and out. Samples are held with a bias of 2**15, so a total is under 2**16 * 6000;
    `~due * reciprocal` is under 2**29, and `change * back_q10` under 2**26.
    """
    first, count = at, left  # the arguments have the registers, so the loop goes on with them
    channels = state[_CHANNELS]
    room = state[ROOM] - count
    if (room | first | (count - 1)) < 0 or (first + count) * channels > length:
        return False
    state[ROOM] = room
    input_mhz = state[_INPUT_MHZ]
    output_mhz = state[_OUTPUT_MHZ]
    reciprocal = state[_RECIPROCAL_Q29]
    width = state[_WIDTH]
    averaging = width - 1
    slot = due = put = sample = 0
    for channel in range(channels):
        at = first * channels + channel
        recent = _HISTORY + channel * (width + 1)
        put = state[_PUT] + channel
        due = state[_DUE]
        slot = state[_SLOT]
        total = state[recent + width]
        if slot == width:  # as if the first frame had always been there, so an offset is no step
            sample = (source[at] + 0x8000) & 0xFFFF
            total = sample * width
            while slot:
                slot -= 1
                state[recent + slot] = sample
        left = count
        if input_mhz == width * output_mhz:
            # An even block's middle lies between two samples.
            back_q10 = (~width & 1) * (output_mhz >> 1) * reciprocal >> 19
            if state[_SLOT] == width:
                slot = averaging >> 1
                total = state[recent] * slot
            while left:
                part = width - slot if width - slot < left else left
                left -= part
                slot += part
                while part:
                    part -= 1
                    sample = source[at] & 0xFFFF ^ 0x8000
                    at += channels
                    total += sample
                if slot == width:
                    total -= (sample - state[recent]) * back_q10 >> 10
                    out[put] = (total // width if averaging else total) - 0x8000
                    put += channels
                    state[recent] = sample
                    slot = total = 0
        while left:
            left -= 1
            sample = (source[at] + 0x8000) & 0xFFFF
            at += channels
            if averaging:
                change = sample - state[recent + slot]
                state[recent + slot] = sample
                slot = slot - 1 if slot else averaging
            else:
                change = sample - total
            total += change
            due -= output_mhz
            while due >> 30:  # negative
                mean = total - (change * (~due * reciprocal >> 19) >> 10)
                if averaging:  # division is a library call
                    mean //= width
                out[put] = mean - 0x8000
                put += channels
                due += input_mhz
        state[recent + width] = total
    state[_DUE] = due
    state[_SLOT] = slot
    state[_PUT] = put - channels + 1
    return True


class Resampler:
    """The state and output of `resample`, which gathers interleaved frames into a batch.

    A batch takes `step` input frames, and makes at most `capacity`.
    """

    def __init__(self, rate_mhz: int, output_hz: int, capacity: int, channels: int = 1) -> None:
        output_mhz = output_hz * 1000
        width = max(1, (rate_mhz + output_mhz // 2) // output_mhz)
        constants = (0, rate_mhz, output_mhz, (1 << 29) // output_mhz, width, channels)
        self.state = array("i", constants + (0,) * (3 + channels * (width + 1)))
        self.output = zeros("h", capacity * channels)
        self.step = (capacity - 1) * (rate_mhz // 1000) // output_hz

    def restart(self) -> None:
        """Open an empty batch, and forget the past: the next input is the first."""
        state = self.state
        state[_SLOT] = state[_WIDTH]
        state[_DUE] = (state[_WIDTH] + 1) * (state[_OUTPUT_MHZ] // 2) - 1
        self.collect()

    def collect(self) -> int:
        """Open the next batch; return how many frames of the last one `output` holds."""
        state = self.state
        made = state[_PUT] // state[_CHANNELS]
        state[_PUT] = 0
        state[ROOM] = self.step
        return made
