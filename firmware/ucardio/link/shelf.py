"""A log's folder: its two series of files, and the room that they share. All of it allocates."""

import os

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Series
BEATS = const(0)
EPISODES = const(1)  # alerts and strips, which outlast the beats

_ENDINGS = (".ucl", "e.ucl")
_DIGITS = const(5)
_SPARE_BYTES = const(32_768)  # of the file system, left for other files; a 32nd of a small one
_MOST_BYTES = const(1 << 29)
_FILES = const(32)  # in a full log, so that overwriting one loses little
_KEPT_SHARE = const(8)  # one part in these is kept for episodes
_LAST_BLOCKS = const(900)  # bytes that may follow when a file is found long enough


class Shelf:
    """Files are only appended to or removed whole, which littlefs does safely."""

    def __init__(self, folder: str, limit_kb: int, overwrite: bool) -> None:
        """With a `limit_kb` of 0 it takes what the file system has."""
        self.files: list[Any] = [None, None]  # those that are open
        self.limit = self._number = 0
        self._folder = folder
        self._overwrite = overwrite
        self._used = [0, 0]
        self._sizes = [0, 0]  # of the open files
        self._names = ["", ""]
        self._unit = 1  # in which a file takes room
        try:
            self._survey(1024 * limit_kb or _MOST_BYTES)
        except OSError:  # a full file system, or a missing card, must not stop the monitor
            self.limit = 0
        self._longest = max(self.limit // _FILES // 4096 * 4096, min(4096, self.limit // 4))
        if self._longest >= 4096:
            self._longest -= _LAST_BLOCKS

    def free(self, series: int) -> int:
        """In bytes. This does not allocate."""
        episodes = self._used[EPISODES]
        if series == BEATS:
            episodes = max(episodes, self.limit // _KEPT_SHARE)
        return self.limit - self._used[BEATS] - episodes

    def is_long(self, series: int) -> bool:
        return self._sizes[series] >= self._longest

    def make_room(self, series: int, length: int) -> bool:
        """Remove the oldest files until this much more fits, if that is allowed."""
        while self.free(series) < length:
            if not self._overwrite:
                return False
            crowding = self._used[EPISODES] > 2 * self.limit // _KEPT_SHARE
            if not (crowding and self._remove_oldest(EPISODES)) and not self._remove_oldest(BEATS):
                return False
        return True

    def open(self, series: int) -> None:
        self._number += 1
        self._names[series] = name = f"{self._number:05}{_ENDINGS[series]}"
        self.files[series] = open(f"{self._folder}/{name}", "wb")

    def write(self, series: int, data: "bytes | bytearray", length: int) -> None:
        """This does not allocate, unless the file system does."""
        self._sizes[series] += length
        self._used[series] += length
        if self.files[series].write(data, length) != length:
            raise OSError

    def close(self, series: int) -> None:
        file, self.files[series] = self.files[series], None
        self._used[series] += -self._sizes[series] % self._unit
        self._sizes[series] = 0
        self._names[series] = ""
        try:
            if file:
                file.close()
        except OSError:
            pass

    def _survey(self, limit: int) -> None:
        try:
            os.stat(self._folder)
        except OSError:
            os.mkdir(self._folder)
        logs = [(series, name) for series in (BEATS, EPISODES) for name in self._logs(series)]
        self._number = max([0] + [int(name[:_DIGITS]) for _, name in logs])
        sizes = [self._size(name) for _, name in logs]
        system = os.statvfs(self._folder)
        block = system[1]
        spare = min(_SPARE_BYTES, block * system[2] // 32)
        room = block * system[4] - spare + sum(size + -size % block for size in sizes)
        self.limit = max(0, min(limit, room))
        self._unit = block if room < 2 * limit else 1
        for (series, _), size in zip(logs, sizes):
            self._used[series] += size + -size % self._unit

    def _logs(self, series: int) -> "list[str]":
        names = os.listdir(self._folder)
        return sorted(n for n in names if n[_DIGITS:] == _ENDINGS[series] and n[:_DIGITS].isdigit())

    def _size(self, name: str) -> int:
        return os.stat(f"{self._folder}/{name}")[6]

    def _remove_oldest(self, series: int) -> bool:
        for name in self._logs(series):
            if name != self._names[series]:
                size = self._size(name)
                os.remove(f"{self._folder}/{name}")
                self._used[series] -= size + -size % self._unit
                return True
        return False
