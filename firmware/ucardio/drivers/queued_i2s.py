"""An ESP32's I2S input, made to give its frames evenly and to tell when it has lost some.

That port queues whole DMA buffers of 256 frames, one fewer than `ibuf` has room for, and drops
the oldest without a sign.
"""

import select
from array import array
from time import ticks_diff, ticks_ms

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DMA_FRAMES = const(256)
_SPARE_BUFFERS = const(3)  # one is being filled, one is kept back, and one is for rounding


def queue_bytes(capacity: int) -> int:
    """The `ibuf` with which this many frames can wait."""
    return 8 * _DMA_FRAMES * (capacity // _DMA_FRAMES + _SPARE_BUFFERS)


class QueuedI2s:
    """A read takes only the frames that are due by the clock, so about a buffer stays behind."""

    never_waits = True

    def __init__(self, i2s: "Any", rate_hz: int) -> None:
        self.deinit = i2s.deinit
        self.delay_us = 1000 * _DMA_FRAMES // (rate_hz // 1000)
        self._read = i2s.readinto
        self._frames_a_ms = rate_hz // 1000
        self._read_ms = ticks_ms()
        poll = select.poll()
        poll.register(i2s, select.POLLIN)
        poll.poll(0)  # from now on, a read returns what is there and does not wait

    def readinto(self, samples: "array[int]", room_bytes: int) -> int:
        """Returns `room_bytes` if frames may have been lost."""
        now_ms = ticks_ms()
        elapsed_ms = ticks_diff(now_ms, self._read_ms)
        self._read_ms = now_ms
        if elapsed_ms >= room_bytes // (2 * self._frames_a_ms):
            while self._read(samples, room_bytes) == room_bytes:
                pass
            return room_bytes
        # With one frame more, the queue cannot grow if its clock is the faster.
        return self._read(samples, 2 * (elapsed_ms * self._frames_a_ms + 1)) or 0
