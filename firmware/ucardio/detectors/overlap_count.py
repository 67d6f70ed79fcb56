"""Counts the points in each cell of the plane exactly, in slices, with no table of the plane.

A first pass over the intervals counts the points of each row. Each later pass takes a band of
rows. Its first row, however full, is counted straight into a table of one row's cells; the points
of the others are queued by row, and then go through the same table. A band's queue and the next
band's first row hold over _QUEUE points, which bounds the passes for any input.

A window's sum is at most 4001 * 3000, so nothing here nears 2**30.
"""

import micropython
from micropython import const

from ucardio.detectors.interval_store import IntervalStore
from ucardio.viper import ptr16, ptr32, zeros

_QUEUE = const(1024)
_SLICE = const(2048)  # points
_MANY = const(0x3FFF)  # where the first pass stops counting

# Slots of the state: the plane,
_SPAN = const(0)  # intervals in a window, n + 1
_ROW_SIZE = const(1)  # a cell's height and width, in sums
_COLUMN_SIZE = const(2)
_LOWEST_ROW = const(3)
_ROWS = const(4)
_WIDTH = const(5)  # the most cells that one row can span
_SHORTEST_MS = const(6)
# the pass,
_SURVEY = const(7)  # 1 in the first
_FIRST_ROW = const(8)  # of the band
_END_ROW = const(9)
# and the result
ISOLATED = const(10)
MOST = const(11)


@micropython.viper
def _clear(values: ptr16, count: int) -> object:
    while count:
        count -= 1
        values[count] = 0


@micropython.viper
def _sum(ring: ptr16, at: int, count: int, size: int) -> int:
    total = 0
    while count:
        count -= 1
        total += ring[(at + count) % size]
    return total


@micropython.viper
def _sweep(
    ring: ptr16, at: int, total: int, end: int, ahead: int,
    rows: ptr16, table: ptr16, queue: ptr16, state: ptr32,
) -> int:  # fmt: skip
    """Move the window's first interval from `at` to `end`, and return the window's new sum.

    The interval that joins lies `ahead` of the one that leaves. In the survey, `table` counts the
    intervals of each length.
    """
    low = (state[_LOWEST_ROW] + state[_FIRST_ROW]) * state[_ROW_SIZE]
    high = (state[_LOWEST_ROW] + state[_END_ROW]) * state[_ROW_SIZE]
    while at < end:
        if total >= low and total < high:
            row = total // state[_ROW_SIZE] - state[_LOWEST_ROW]
            if state[_SURVEY]:
                if rows[row] < _MANY:
                    rows[row] += 1
                cell = ring[at] - state[_SHORTEST_MS]
                if table[cell] < _MANY:
                    table[cell] += 1
            else:
                cell = (total - state[_SPAN] * ring[at]) // state[_COLUMN_SIZE] % state[_WIDTH]
                if row != state[_FIRST_ROW]:
                    queue[rows[row]] = cell
                    rows[row] += 1
                elif table[cell] < 0xFFFF:
                    table[cell] += 1
                else:  # only a store that is large enough has these high halves
                    table[cell] = 0
                    table[cell + state[_WIDTH]] += 1
        total += ring[at + ahead] - ring[at]
        at += 1
    return total


@micropython.viper
def _resolution_tenths(table: ptr16, length: int) -> int:
    """The mean step between the lengths that occur, weighted by its rarer end's repeats; or -1."""
    steps = weights = last = last_count = 0
    for i in range(length):
        if table[i]:
            count = table[i] - 1
            weight = count if count < last_count else last_count
            steps += weight * (i - last)
            weights += weight
            last = i
            last_count = count
    return (10 * steps + (weights >> 1)) // weights if weights else -1


@micropython.viper
def _next_band(rows: ptr16, state: ptr32, row: int) -> int:
    """Turn its rows' counts into their places in the queue. Returns 0 if no row is left."""
    while row < state[_ROWS] and not rows[row]:
        row += 1
    if row == state[_ROWS]:
        return 0
    state[_FIRST_ROW] = row
    row += 1
    queued = 0
    while row < state[_ROWS] and queued + rows[row] <= _QUEUE:
        count = rows[row]
        rows[row] = queued
        queued += count
        row += 1
    state[_END_ROW] = row
    return 1


@micropython.viper
def _tally(table: ptr16, queue: ptr16, rows: ptr16, state: ptr32, high_halves: int) -> object:
    """Add a band's cells to the result: the first row's, then each queued row's."""
    isolated = state[ISOLATED]
    most = state[MOST]
    cell = state[_WIDTH]
    while cell:
        cell -= 1
        count = table[cell]
        table[cell] = 0
        if high_halves:
            count += table[cell + high_halves] << 16
        if count == 1:
            isolated += 1
        if count > most:
            most = count
    start = 0
    row = state[_FIRST_ROW] + 1
    while row < state[_END_ROW]:
        i = start
        while i < rows[row]:
            table[queue[i]] += 1
            i += 1
        while start < i:
            count = table[queue[start]]
            table[queue[start]] = 0
            if count == 1:
                isolated += 1
            if count > most:
                most = count
            start += 1
        row += 1
    state[ISOLATED] = isolated
    state[MOST] = most


class CellCounter:
    """`start`, then `step` until it returns False, which takes at most `most_steps`."""

    def __init__(self, store: IntervalStore, window_n: int, cell_ms: int) -> None:
        self._store = store
        span, lengths = window_n + 1, store.longest_ms - store.shortest_ms + 1
        width = span * (lengths + cell_ms) // (window_n * cell_ms) + 2
        lowest = store.shortest_ms // cell_ms
        rows = store.longest_ms // cell_ms - lowest + 1
        self._high_halves = width if store.capacity > 0xFFFF else 0
        self._table_size = max(lengths, width + self._high_halves)
        self._table = zeros("H", self._table_size)
        self._rows = zeros("H", rows)
        self._queue = zeros("H", _QUEUE)
        self.state = state = zeros("i", MOST + 1)
        state[_SPAN], state[_WIDTH] = span, width
        state[_ROW_SIZE], state[_COLUMN_SIZE] = span * cell_ms, window_n * cell_ms
        state[_LOWEST_ROW], state[_ROWS], state[_SHORTEST_MS] = lowest, rows, store.shortest_ms
        self.most_steps = (store.capacity // _QUEUE + 2) * (store.capacity // _SLICE + 3)
        self.points = self.resolution_tenths = self._oldest = self._left = 0
        self._first_sum = self._total = 0

    def start(self, left_out: int = 0) -> None:
        """On what the store holds now, less the oldest `left_out`. That must fill a window."""
        store, state = self._store, self.state
        intervals = store.held() - left_out
        self.points = intervals - state[_SPAN] + 1
        self._oldest = (store.added - intervals) % store.size
        self._first_sum = _sum(store.ring, self._oldest, state[_SPAN], store.size)
        state[ISOLATED] = state[MOST] = state[_FIRST_ROW] = 0
        state[_END_ROW] = state[_ROWS]
        _clear(self._rows, state[_ROWS])
        state[_SURVEY] = 1
        self._begin_pass()

    def step(self) -> bool:
        state, rows, table = self.state, self._rows, self._table
        ring, size = self._store.ring, self._store.size
        at = (self._oldest + self.points - self._left) % size
        joining = (at + state[_SPAN]) % size
        points = min(self._left, _SLICE, size - at, size - joining)  # neither end may wrap
        self._total = _sweep(
            ring, at, self._total, at + points, joining - at, rows, table, self._queue, state
        )
        self._left -= points
        if self._left:
            return True
        if state[_SURVEY]:
            self.resolution_tenths = _resolution_tenths(table, self._table_size)
            state[_SURVEY] = state[_END_ROW] = 0
        else:
            _tally(table, self._queue, rows, state, self._high_halves)
        self._begin_pass()
        return bool(_next_band(rows, state, state[_END_ROW]))

    def _begin_pass(self) -> None:
        _clear(self._table, self._table_size)
        self._total, self._left = self._first_sum, self.points
