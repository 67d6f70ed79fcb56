"""What every beat source shares: intervals, the premature and late flags, unreadable spans."""

from micropython import const

from ucardio.clock import TIME_MASK
from ucardio.events import BEAT, LATE, PREMATURE, UNREADABLE, EventQueue

LONGEST_INTERVAL_MS = const(3000)


class BeatReporter:
    """Turns beat times into BEAT events, and never lets an interval span a gap."""

    def __init__(self, events: EventQueue) -> None:
        self._events = events
        self.reset()

    def reset(self) -> None:
        self._last_ms = -1
        self._reason = 0
        self._typical_ms = 0
        self._normal_ms = 0  # the last interval if it was normal, or else the typical one
        self._spread_ms = 0  # mean change between normal intervals
        self._after_premature = False

    def beat(self, time_ms: int, amplitude: int, quality: int, flags: int = 0) -> None:
        interval = (time_ms - self._last_ms) & TIME_MASK
        if self._last_ms < 0 or not 0 < interval <= LONGEST_INTERVAL_MS:
            interval = 0
            self._typical_ms = 0
        else:
            flags |= self._timing_flag(interval)
        self._last_ms = time_ms
        self._reason = 0
        self._events.put(BEAT, time_ms, interval, amplitude, quality, flags)

    def lose(self, time_ms: int, reason: int) -> None:
        """The signal is unreadable from this time. A repeated reason is reported once."""
        self._last_ms = -1
        if reason != self._reason:
            self._reason = reason
            self._events.put(UNREADABLE, time_ms, reason)

    def _timing_flag(self, interval: int) -> int:
        if not self._typical_ms:
            self._typical_ms = self._normal_ms = interval
            self._spread_ms = interval >> 4
            self._after_premature = False
        typical = self._typical_ms
        # 12.5 % early stands out in a steady rhythm; a lively one needs up to 20 %.
        margin = max(typical >> 3, min(4 * self._spread_ms, typical // 5))
        flag = 0
        if interval < min(typical, self._normal_ms) - margin:
            flag = PREMATURE
        elif 4 * interval > 7 * typical and not self._after_premature:
            flag = LATE
        self._typical_ms += (min(interval, 2 * typical) - typical + 4) >> 3
        if flag or self._after_premature:
            self._normal_ms = self._typical_ms
        else:
            self._spread_ms += (abs(interval - self._normal_ms) - self._spread_ms + 8) >> 4
            self._normal_ms = interval
        self._after_premature = flag == PREMATURE
        return flag
