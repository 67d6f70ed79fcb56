"""Between a device's messages and its records: no repeats, and no more than its share."""

import struct
import time
import zlib

from ucardio_host.link.frames import Frame, Parser

_KEY = struct.Struct("<HHI")  # a frame's run, sequence and checksum
_REMEMBERED_BYTES = 32_768 * _KEY.size
_STORED_BYTES = 4096 * _KEY.size  # twice what a terminal sends again after a power cut

_BURST_S = 2.0
_SHARE = 0.3
_MESSAGE_S = 0.002  # what any message costs, so that a flood of empty ones counts


class Unrepeated(Parser):
    """Gives each frame once. A checksum tells it from one whose numbers have come round again."""

    def __init__(self, seen: bytes = b"") -> None:
        super().__init__()
        self.repeats = 0
        self._seen = bytearray(seen)
        self._next = (-1, 0)

    def feed(self, data: bytes, final: bool = False) -> list[Frame]:
        return [frame for frame in super().feed(data, final) if self._is_new(frame)]

    def latest(self) -> bytes:
        """For another to carry on from."""
        return bytes(self._seen[-_STORED_BYTES:])

    def _is_new(self, frame: Frame) -> bool:
        key = _KEY.pack(frame.run, frame.sequence, zlib.crc32(frame.payload))
        if (frame.run, frame.sequence) != self._next and self._seen.rfind(key) >= 0:
            self.repeats += 1
            return False
        self._next = frame.run, (frame.sequence + 1) % 65536
        self._seen += key
        del self._seen[:-_REMEMBERED_BYTES]
        return True


class Allowance:
    """The processor time that one device may take: a burst, and then a share."""

    def __init__(self) -> None:
        self._left_s = _BURST_S
        self._topped_up_s = time.monotonic()

    def admits(self) -> bool:
        now_s = time.monotonic()
        self._left_s = min(_BURST_S, self._left_s + _SHARE * (now_s - self._topped_up_s))
        self._topped_up_s = now_s
        if self._left_s <= 0:
            return False
        self.spend(_MESSAGE_S)
        return True

    def spend(self, duration_s: float) -> None:
        self._left_s -= duration_s
