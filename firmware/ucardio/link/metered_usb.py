"""Frames from an ESP32, whose output always polls as writable, and blocks if it is not."""

from time import sleep_ms, ticks_diff, ticks_ms

from micropython import const

from ucardio.link.usb import Usb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET_MS = const(6)  # 64 bytes at 115 200 baud
_STALLED_MS = const(100)  # a write that takes this long has waited for a host that does not read
_READY = (None,)


class MeteredUsb(Usb):
    """All output also passes a UART, and no timer or pin handler runs while a write waits for it.

    So packets go no faster than the UART sends them, with sleeps between, in which handlers do
    run. After a write that stalls, nothing more is sent until the host is heard from.
    """

    def __init__(self, raw: bool = False, buffer_bytes: int = 4096) -> None:
        super().__init__(raw, buffer_bytes)
        self._output, self._write = self._write, self._timed_write
        self._writable = self._wait_for_room
        self._poll, self._hear_request = super().poll, super()._hear
        self._sent_ms = ticks_ms()
        self._packets = 0  # that this round still has time for
        self._muted = False

    def poll(self, elapsed_ms: int) -> bool:
        self._packets = 1 + 3 * elapsed_ms // (4 * _PACKET_MS) if elapsed_ms < 400 else 1
        return self._poll(elapsed_ms)

    def close(self) -> None:
        self._packets = len(self._ring)
        super().close()

    def _hear(self, byte: int) -> bool:
        self._muted = False
        return self._hear_request(byte)

    def _wait_for_room(self, patience_ms: int) -> "tuple[None, ...]":
        if self._muted or not self._packets:
            return ()
        self._packets -= 1
        if 0 <= (since_ms := ticks_diff(ticks_ms(), self._sent_ms)) < _PACKET_MS:
            sleep_ms(_PACKET_MS - since_ms)
        return _READY

    def _timed_write(self, ring: bytearray, start: int, length: int) -> "Any":
        self._sent_ms = ticks_ms()
        written = self._output(ring, start, length)
        self._muted = ticks_diff(ticks_ms(), self._sent_ms) >= _STALLED_MS
        return written
