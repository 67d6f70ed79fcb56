"""The last 8 s of the ECG at 62.5 Hz, with the slow waves that `ecg_peaks` leaves out."""

from array import array

import micropython
from micropython import const

from ucardio.clock import TIME_MASK
from ucardio.viper import bind, ptr16, ptr32, zeros

TRACE_MASK = const(511)
TICK = const(64)  # values

# Slots of the state, after the last eight samples. Samples and values have a bias of 2**15.
ROUGHNESS = const(8)  # for each tick of the ring, the summed steps into every fourth sample
_STATE_LENGTH = const(16)


@micropython.viper
def _prime(state: ptr32, ring: ptr16, sample: int) -> object:
    for i in range(TRACE_MASK + 1):
        ring[i] = state[i & 7] = sample + 0x8000


@micropython.viper
def _smooth(state: ptr32, n: int, samples: ptr16, count: int, ring: ptr16) -> int:
    """Every fourth value of a 5-point mean of a 4-point mean. n counts samples round the ring."""
    for i in range(count):
        sample = state[n & 7] = (samples[i] + 0x8000) & 0xFFFF
        if n & 3 == 3:
            total = 0
            for back in range(4):
                total += (back + 1) * (state[(n - back) & 7] + state[(n + 1 + back) & 7])
            ring[n >> 2] = total // 20
            step = sample - state[(n - 1) & 7]
            slot = ROUGHNESS + (n >> 8)
            state[slot] = (state[slot] if n & 0xFC else 0) + step * (step >> 30 | 1)
        n = (n + 1) & (4 * TRACE_MASK + 3)
    return n


class Trace:
    """The next sample is number `next` of four to each value in `ring`, and comes at `next_ms`."""

    def __init__(self) -> None:
        self.state = zeros("i", _STATE_LENGTH)
        self.ring = zeros("H", TRACE_MASK + 1)
        bind(self, "process")
        self.begin(0)

    def begin(self, time_ms: int) -> None:
        self.next = -1
        self.next_ms = time_ms

    def process(self, samples: "array[int]", count: int) -> None:
        if self.next < 0:  # as if the first sample had always been there
            _prime(self.state, self.ring, samples[0])
            self.next = 0
        self.next = _smooth(self.state, self.next, samples, count, self.ring)
        self.next_ms = (self.next_ms + 4 * count) & TIME_MASK
