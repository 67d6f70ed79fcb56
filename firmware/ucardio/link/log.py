"""Frames into files on the board, one file for each start. Nothing is ever overwritten."""

import os
import sys

from micropython import const

from ucardio.link.frames import Outlet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SUFFIX = ".ucl"
_RESERVE_BYTES = const(32_768)  # of the file system, left for settings and other files


class FlashLog(Outlet):
    """Appends until the folder holds `limit_kb`; from then on frames are counted as dropped.

    A power cut loses the last `flush_s` at most.
    """

    def __init__(
        self, folder: str = "log", limit_kb: int = 512, flush_s: int = 60, raw: bool = False,
        buffer_bytes: int = 4096, i2s: bool = False,
    ) -> None:  # fmt: skip
        """`i2s` says that an I2S input will be running."""
        if i2s and sys.platform == "rp2" and not folder.startswith("/sd"):
            # Writing turns interrupts off, and the I2S DMA then runs on into the heap.
            raise ValueError("this chip cannot write its flash while I2S runs: turn the log off")
        super().__init__(buffer_bytes, raw, status_ms=30_000, describe_every=20)
        self._flush_ms = 1000 * flush_s
        self._unflushed_ms = 0
        self._file: Any = None
        self.room = 0  # bytes
        try:
            self._open(folder, 1024 * limit_kb)
        except OSError:  # a full file system must not stop the monitor
            self.room = 0

    def put(self, frame: bytearray, end: int) -> None:
        before = self._waiting
        super().put(frame, end)
        if self._waiting > self.room:
            self._waiting = self.room = before
            self.dropped = (self.dropped + 1) & 0xFFFFFFF

    def poll(self, elapsed_ms: int) -> bool:
        self._unflushed_ms += elapsed_ms
        if self._unflushed_ms >= self._flush_ms or self._waiting > self._mask >> 1:
            self._save()
        return False

    def close(self) -> None:
        self._save()
        self.room = 0

    def _open(self, folder: str, limit: int) -> None:
        try:
            names = os.listdir(folder)
        except OSError:
            os.mkdir(folder)
            names = []
        logs = [name for name in names if name.endswith(SUFFIX) and name[:-4].isdigit()]
        used = sum(os.stat(f"{folder}/{name}")[6] for name in logs)
        number = 1 + max([0] + [int(name[:-4]) for name in logs])
        system = os.statvfs(folder)
        room = min(limit - used, system[1] * system[4] - _RESERVE_BYTES)
        if room > self._mask:
            self._file = open(f"{folder}/{number:05}{SUFFIX}", "wb")
            self.room = room

    def _save(self) -> None:
        oldest, waiting = self._oldest, self._waiting
        self._unflushed_ms = self._oldest = self._waiting = 0
        if not waiting:
            return
        self.room -= waiting
        try:
            self._file.write(self._ring, oldest, waiting)
            self._file.flush()
        except OSError:
            self.room = 0
            self.dropped += 1
