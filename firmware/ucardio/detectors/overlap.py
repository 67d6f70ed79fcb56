"""The overlap index of a day's intervals: how seldom their sliding windows revisit a state."""

from array import array

from micropython import const

from ucardio.clock import TIME_MASK
from ucardio.detectors.base import Detector, choose, require
from ucardio.detectors.interval_store import MOST_INTERVALS, SPARE, IntervalStore
from ucardio.detectors.overlap_count import ISOLATED, MOST, CellCounter
from ucardio.events import BEAT, INTERVAL_MS, KIND, TIME_MS, TOO_SHORT, UNKNOWN, EventQueue
from ucardio.viper import bind

# At the last interval counted: reason, intervals, provisional, then (UNKNOWN with a reason)
# v, u, w, the index's whole part and its billionths, and the resolution in 0.1 ms; then the
# seconds that the intervals add up to.
OVERLAP_RUNNING = const(0x50)
OVERLAP_FINAL = const(0x51)  # from `flush`

_SETTLED_INTERVALS = const(20_000)
_DECIMALS = const(9)  # of the index
_DAY_MS = const(86_400_000)
_LONGEST_SPAN_MS = const(1_000_000_000)  # 11.5 days, so that a sum stays in 31 bits
_MOST_REPORTS = const(50)  # on a recording whose length is known


class Overlap(Detector):
    """Starts a count after every `report_intervals`, and does a slice of it at each beat.

    A `store` that it is handed outlasts `reset`, and must have the same three settings.
    """

    def __init__(
        self,
        *,
        keep_intervals: int = 36_000,
        shortest_ms: int = 300,
        longest_ms: int = 2000,
        window_n: int = 300,
        cell_ms: int = 1,
        report_intervals: int = 1000,
        span: str = "latest",
        recording_intervals: int = 0,
        store: "IntervalStore | None" = None,
    ) -> None:
        super().__init__(EventQueue(2))
        require("recording_intervals", recording_intervals, 0, MOST_INTERVALS)
        if choose("span", span, ("latest", "day", "all")):
            keep_intervals = max(keep_intervals, recording_intervals)
        else:
            recording_intervals = 0
        self._longest_span_ms = _DAY_MS if span == "day" else _LONGEST_SPAN_MS
        self._owns_store = store is None
        self._store = store = store or IntervalStore(keep_intervals, shortest_ms, longest_ms)
        made_with = store.capacity, store.shortest_ms, store.longest_ms
        if made_with != (keep_intervals, shortest_ms, longest_ms):
            raise ValueError("the store must have the same keep_intervals, shortest_ms, longest_ms")
        self._window_n = require("window_n", window_n, 1, min(keep_intervals - 1, 4000))
        self._counter = CellCounter(store, window_n, require("cell_ms", cell_ms, 1, 1000))
        require("report_intervals", report_intervals, 100, 1_000_000)
        self._period = max(report_intervals, recording_intervals // _MOST_REPORTS)
        # Enough to end before the next count is due, and before the ring overwrites this one's.
        self._steps_a_beat = self._counter.most_steps // min(report_intervals, SPARE) + 1
        bind(self, "take _extend_span")
        self.reset()

    def take(self, event: "array[int]") -> None:
        store = self._store
        if event[KIND] != BEAT or not store.add(event[INTERVAL_MS]):
            return
        self._last_ms = event[TIME_MS]
        self._extend_span(store.added)
        if self._kind:
            self._work(self._steps_a_beat)
        if store.added >= self._due:
            self._due = store.added + self._period
            self._start(OVERLAP_RUNNING)

    def flush(self) -> None:
        self._work(self._counter.most_steps)
        self._start(OVERLAP_FINAL)
        self._work(self._counter.most_steps)

    def reset(self, start_ms: int = 0) -> None:
        super().reset(start_ms)
        if self._owns_store:
            self._store.added = 0
        self._last_ms = self._counted_ms = start_ms & TIME_MASK
        self._due = 0 if self._store.added else self._period  # tell at once what was restored
        self._kind = 0  # of the event that the count under way will give
        store = self._store
        self._first = store.added - store.held()  # the number of the span's oldest interval
        self._span_ms = self._counted_s = 0
        for end in range(self._first + 1, store.added + 1):
            self._extend_span(end)

    def _extend_span(self, end: int) -> None:
        """Add the interval before number `end`, and drop the oldest until the span fits."""
        store = self._store
        self._span_ms += store.ring[(end - 1) % store.size]
        while end - self._first > store.capacity or self._span_ms > self._longest_span_ms:
            self._span_ms -= store.ring[self._first % store.size]
            self._first += 1

    def _start(self, kind: int) -> None:
        intervals = self._store.added - self._first
        self._counted_s = self._span_ms // 1000
        if intervals > self._window_n:
            self._kind, self._counted_ms = kind, self._last_ms
            self._counter.start(self._store.held() - intervals)
        else:
            none = UNKNOWN
            self.events.put(
                kind, self._last_ms, TOO_SHORT, intervals, 1,
                none, none, none, none, none, none, self._counted_s,
            )  # fmt: skip

    def _work(self, steps: int) -> None:
        while self._kind and steps:
            steps -= 1
            if not self._counter.step():
                self._report()
                self._kind = 0

    def _report(self) -> None:
        counter = self._counter
        v, w = counter.state[ISOLATED], counter.state[MOST]
        u = counter.points - v
        whole = billionths = UNKNOWN
        if u:
            # Long division by u and then by w, a digit at a time, as u * w can be too large.
            whole, billionths = 10 * v // u // w, 0
            rest_u, rest_w = 10 * v % u, 10 * v // u % w
            for _ in range(_DECIMALS):
                rest_w = 10 * rest_w + 10 * rest_u // u
                billionths = 10 * billionths + rest_w // w
                rest_u, rest_w = 10 * rest_u % u, rest_w % w
        intervals = counter.points + self._window_n
        self.events.put(
            self._kind, self._counted_ms, 0, intervals, intervals < _SETTLED_INTERVALS,
            v, u, w, whole, billionths, counter.resolution_tenths, self._counted_s,
        )  # fmt: skip
