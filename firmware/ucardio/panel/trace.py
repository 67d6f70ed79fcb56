"""The last four seconds of a signal, swept across the display."""

from array import array

from micropython import const

from ucardio.panel.ssd1306 import COLUMNS
from ucardio.viper import zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from framebuf import FrameBuffer

_COLUMNS_A_SECOND = const(32)
_LOOKS = const(4)  # at a column's samples: enough to catch an R wave
_CURSOR = const(4)  # blank columns ahead of the newest
_LEAST_SPAN = const(200)  # counts, so that noise is not blown up


class Trace:
    """A stream's tap. It follows the last channel."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self._channels = channels
        self._stride = max(1, (rate_hz + 64) // (_COLUMNS_A_SECOND * _LOOKS))
        self._lows, self._highs = zeros("h", COLUMNS), zeros("h", COLUMNS)
        self._column = self._looks = self._skip = self._last = self._top = 0
        self._span = _LEAST_SPAN

    def samples(self, buffer: "array[int]", count: int) -> None:
        lows, highs = self._lows, self._highs
        column, at = self._column, self._skip
        while at < count:
            value = buffer[(at + 1) * self._channels - 1]
            at += self._stride
            if self._looks == _LOOKS:
                self._looks = 0
                self._column = column = (column + 1) % COLUMNS
                lows[column] = highs[column] = self._last
            self._looks += 1
            self._last = value
            if value < lows[column]:
                lows[column] = value
            elif value > highs[column]:
                highs[column] = value
        self._skip = at - count

    def gap(self, lost: int) -> None:
        """The screen names the reason in the trace's place."""

    def rescale(self) -> None:
        self._top = max(self._highs)
        self._span = max(self._top - min(self._lows), _LEAST_SPAN)

    def draw(self, canvas: "FrameBuffer", y: int, height: int) -> None:
        lows, highs = self._lows, self._highs
        top, span = self._top, self._span
        height -= 1
        for x in range(COLUMNS):
            first = (top - highs[x]) * height // span
            if first + y < 8:
                canvas.vline(x, y + first, (top - lows[x]) * height // span - first + 1, 1)
        canvas.fill_rect(self._column + 1, 0, _CURSOR, 8, 0)
