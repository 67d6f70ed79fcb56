"""Events, and the queue that every detector puts them in.

An event is an `array('i')` of WIDTH words: its kind, its time, then values that depend on the
kind. Stored logs hold these numbers, so they are only ever added to.
"""

from array import array

from micropython import const

from ucardio.viper import zeros

WIDTH = const(12)
KIND = const(0)
TIME_MS = const(1)
UNKNOWN = const(-1)  # a value that could not be measured

# kind >> 4 is the family. Family 0 is below; the others are defined beside their detectors.
BEAT = const(0x01)
INTERVAL_MS = const(2)  # since the last beat; 0 if there was none or a gap lies between
AMPLITUDE = const(3)  # in the detector's own counts; 0 if it has none
QUALITY = const(4)  # 0 to 100
FLAGS = const(5)

UNREADABLE = const(0x02)  # from its time until the next beat
REASON = const(2)

# Beat flags
PREMATURE = const(1)
ODD_SHAPE = const(2)
LATE = const(4)  # a pause, or a beat was missed
IMPRECISE = const(8)  # good for the rate, not for variability

# Reasons; 0 is none
MISSING = const(1)
FLAT = const(2)
NOISE = const(3)
CLIPPED = const(4)
MOVEMENT = const(5)
IRREGULAR = const(6)
ECTOPIC = const(7)
BREATHING = const(8)
TOO_SHORT = const(9)
OUT_OF_RANGE = const(10)
LEAD_OFF = const(11)
OVERFLOW = const(12)
BUS_ERROR = const(13)
NO_SENSOR = const(14)
LOST_FRAMES = const(15)


class EventQueue:
    """A bounded first-in, first-out queue. When full it counts new events in `dropped`."""

    def __init__(self, capacity: int) -> None:
        self._slots = [zeros("i", WIDTH) for _ in range(capacity)]
        self._capacity = capacity
        self.clear()

    def clear(self) -> None:
        self._oldest = 0
        self.waiting = 0
        self.dropped = 0

    def put(
        self, kind: int, time_ms: int,
        a: int = 0, b: int = 0, c: int = 0, d: int = 0, e: int = 0,
        f: int = 0, g: int = 0, h: int = 0, i: int = 0, j: int = 0,
    ) -> None:  # fmt: skip
        """Add an event. The values are spelled out because `*values` would allocate."""
        if self.waiting == self._capacity:
            self.dropped = min(self.dropped + 1, 0x1FFFFFFF)
            return
        event = self._slots[(self._oldest + self.waiting) % self._capacity]
        self.waiting += 1
        event[KIND] = kind
        event[TIME_MS] = time_ms
        event[2] = a
        event[3] = b
        event[4] = c
        event[5] = d
        event[6] = e
        event[7] = f
        event[8] = g
        event[9] = h
        event[10] = i
        event[11] = j

    def get(self) -> "array[int] | None":
        """The oldest event, or None. It is the queue's own, and valid until the next `put`."""
        if not self.waiting:
            return None
        event = self._slots[self._oldest]
        self._oldest = (self._oldest + 1) % self._capacity
        self.waiting -= 1
        return event
