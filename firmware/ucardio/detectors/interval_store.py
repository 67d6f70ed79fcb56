"""The latest plausible intervals, two bytes each. `link.interval_log` keeps them over a reboot."""

from array import array

from micropython import const

from ucardio.detectors.base import require
from ucardio.viper import bind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

SPARE = const(1000)  # intervals that can arrive before the oldest one held is overwritten
MOST_INTERVALS = const(1_500_000)


class _Zeros:
    """An array is made from this in one piece. `zeros` needs twice the room for a moment."""

    def __init__(self, count: int) -> None:
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> "Iterator[int]":
        return (0 for _ in range(self._count))


class IntervalStore:
    """Interval number k is at `ring[k % size]`, and all lie within the limits."""

    def __init__(
        self, keep_intervals: int = 36_000, shortest_ms: int = 300, longest_ms: int = 2000
    ) -> None:
        self.capacity = require("keep_intervals", keep_intervals, 2, MOST_INTERVALS)
        self.shortest_ms = require("shortest_ms", shortest_ms, 1, 3000)
        self.longest_ms = require("longest_ms", longest_ms, shortest_ms, 3000)
        self.size = size = keep_intervals + SPARE
        try:
            self.ring = array("H", _Zeros(size))
        except MemoryError:
            raise ValueError(f"{2 * size} bytes of intervals do not fit: lower keep_intervals")
        self.added = 0  # stays a small integer for eight years at 240 bpm
        bind(self, "add")

    def add(self, interval_ms: int) -> bool:
        """Whether it is kept."""
        if interval_ms < self.shortest_ms or interval_ms > self.longest_ms:
            return False
        added = self.added
        self.ring[added % self.size] = interval_ms
        self.added = added + 1
        return True

    def held(self) -> int:
        """How many of the latest intervals count."""
        return min(self.added, self.capacity)
