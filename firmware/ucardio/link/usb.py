"""Frames over the USB serial port that the REPL also uses."""

import select
import sys

from micropython import const

from ucardio.link.frames import Outlet
from ucardio.viper import bind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET = const(64)
_PATIENCE_MS = const(2)  # a host that is reading takes a packet within this
_PAUSE_MS = const(2000)  # after a write that came back short, and so has blocked
_HOLD_MS = const(400)  # for a packet to fill
_LISTEN_MS = const(300)  # which is also how late the date may be
_NEW_RUN = const(0x12)  # Ctrl-R, which a REPL ignores
_DATE = const(0x14)  # Ctrl-T, then the date's bytes with their top bits set: it ignores those too
_DATE_BYTES = const(6)


class Usb(Outlet):
    """Never waits for a host that has stopped reading.

    A port polls as writable if it has room for one byte, and then blocks on the second. But the
    host empties it by packets: if only whole packets go in, any room is room for a packet. Zeros
    between frames fill one up when need be.
    """

    def __init__(
        self, raw: bool = False, buffer_bytes: int = 4096, output: "Any" = None, input: "Any" = None
    ) -> None:
        """Other streams than the REPL's can be given, if they can be polled."""
        super().__init__(buffer_bytes, raw, status_ms=1000, describe_every=2)
        if output is None:
            output, input = sys.stdout.buffer, sys.stdin.buffer
        self._write = output.write
        self._writable = _poller(output, select.POLLOUT)
        self._input = input
        self._readable = _poller(input, select.POLLIN)
        self._byte = bytearray(1)
        self._date = bytearray(_DATE_BYTES)
        self._dated = _DATE_BYTES  # of them that have come
        self.cabled = True
        bind(self, "_send")
        self._patience_ms = _PATIENCE_MS
        self._held_ms = self._unheard_ms = self._pause_ms = 0

    def poll(self, elapsed_ms: int) -> bool:
        if self._pause_ms > 0:
            self._pause_ms -= elapsed_ms
        elif self._waiting:
            self._held_ms += elapsed_ms
            if self._waiting >= 2 * _PACKET or self._held_ms >= _HOLD_MS:
                self._send()
        self._unheard_ms = unheard_ms = self._unheard_ms + elapsed_ms
        if unheard_ms < _LISTEN_MS:
            return False
        self._unheard_ms = 0
        for _ in range(1 + _DATE_BYTES):
            for _ in self._readable(0):
                break
            else:
                break
            if self._input.readinto(self._byte) and self._hear(self._byte[0]):
                return True
        return False

    def close(self) -> None:
        self._send()
        self._send()

    def _hear(self, byte: int) -> bool:
        """True if it asks for a new run."""
        if byte & 0x80 and self._dated < _DATE_BYTES:
            self._date[self._dated] = byte & 0x7F
            self._dated += 1
            if self._dated == _DATE_BYTES:
                self.date = self._date
        else:
            self._dated = 0 if byte == _DATE else _DATE_BYTES
        return byte == _NEW_RUN

    def _send(self) -> None:
        """Send whole packets; or, if there is only part of one, fill that up."""
        ring, oldest, waiting = self._ring, self._oldest, self._waiting
        if 0 < waiting < _PACKET:
            for i in range(oldest + waiting, oldest + _PACKET):
                ring[i] = 0
            waiting = _PACKET
        writable, write, mask = self._writable, self._write, self._mask
        patience_ms = self._patience_ms
        while waiting >= _PACKET:
            for _ in writable(patience_ms):
                break
            else:
                patience_ms = 0
                break
            patience_ms = _PATIENCE_MS
            written = write(ring, oldest, _PACKET)
            self._oldest = oldest = (oldest + _PACKET) & mask  # at once, as Ctrl-C may come
            self._waiting = waiting = waiting - _PACKET
            if written != _PACKET:
                self._pause_ms = _PAUSE_MS
                break
        self._waiting, self._held_ms = waiting, 0
        self._patience_ms = patience_ms


def _poller(stream: "Any", condition: int) -> "Any":
    poll = select.poll()
    if stream:
        poll.register(stream, condition)
    poll.ipoll(0)  # the first call allocates
    return poll.ipoll
