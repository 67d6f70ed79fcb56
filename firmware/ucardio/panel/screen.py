"""What the display shows. One page is drawn and sent in each round, with strings made before."""

from array import array

from micropython import const

from ucardio.events import BEAT, INTERVAL_MS, KIND, QUALITY, REASON, UNREADABLE
from ucardio.link.watcher import Watcher
from ucardio.panel.signals import ALERT, FIRST_ALERT, HEART_LUNG, HEART_MILLI_BPM, PRESS
from ucardio.panel.ssd1306 import COLUMNS, PAGES
from ucardio.panel.trace import Trace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.link.hub import Link
    from ucardio.link.packed_log import PackedLog
    from ucardio.panel.ssd1306 import Ssd1306
    from ucardio.sensor import Sensor

_RHYTHM = const(0x20)
_RHYTHM_PRESENT = const(3)
_SOUND_LEVEL = const(0x30)
_LEVEL_Q4 = const(2)
_SOUND_QUALITY = const(3)

_DIGITS = ("0", "1", "2", "3", "4", "5", "6", "7", "8", "9")
_ALERTS = ("", "fibrill.", "slow", "fast", "pause", "ventric.", "alternans", "marked")
_REASONS = {
    2: "flat", 3: "noise", 4: "clipped", 5: "movement", 11: "lead off", 13: "bus error",
    14: "no sensor", 16: "ventricular",
}  # fmt: skip
_SEGMENTS = b"\x3f\x06\x5b\x4f\x66\x6d\x7d\x07\x7f\x6f"  # of each digit, from a to g
_STROKES = (
    (0, 0, 10, 2), (8, 0, 2, 8), (8, 7, 2, 8), (0, 13, 10, 2), (0, 7, 2, 8), (0, 0, 2, 8),
    (0, 6, 10, 2),
)  # fmt: skip
_MIDDLE_STROKE = const(0x40)

# Pages
_RATE_PAGE = const(0)  # and the next
_TRACE_PAGE = const(2)
_TRACE_PAGES = const(3)
_RHYTHM_PAGE = const(5)
_ALERT_PAGE = const(6)

_PAGE_MS = const(60)
_BEAT_LASTS_MS = const(5000)
_READING_LASTS_MS = const(30_000)
_DAY_S = const(86_400)


class Screen(Watcher):
    """The rate and trace are those of `sensor`. A microphone's level takes the trace's place."""

    def __init__(
        self, display: "Ssd1306", link: "Link", sensor: "Sensor", microphone: bool,
        log: "PackedLog | None",
    ) -> None:  # fmt: skip
        self._display = display
        self._canvas = display.canvas
        self._link = link
        self._sensor = sensor
        self._log = log
        self._trace = Trace(sensor.driver.rate_hz, len(sensor.driver.channels))
        self._microphone = microphone
        if not microphone:
            sensor.stream.taps.append(self._trace)
        self._page = self._waited_ms = self._fresh_ms = self._mean_ms = self._reason = 0
        self._quality = self._level_q4 = self._sound_quality = self._alert = self._alert_s = 0
        self._rhythm = ""

    def take(self, stream: int, event: "array[int]") -> None:
        kind = event[KIND]
        if kind == _SOUND_LEVEL:
            self._level_q4, self._sound_quality = event[_LEVEL_Q4], event[_SOUND_QUALITY]
        elif FIRST_ALERT <= kind <= PRESS and not kind & 1:
            self._alert = event[ALERT]
            self._alert_s = self._link.diary.uptime_s if self._link.diary else 0
        elif stream != self._sensor.stream.number:
            return
        elif kind == BEAT and (interval_ms := event[INTERVAL_MS]):
            mean_ms = self._mean_ms if self._fresh_ms else interval_ms
            self._mean_ms = mean_ms + (interval_ms - mean_ms + 2 >> 2)
            self._quality, self._fresh_ms, self._reason = event[QUALITY], _BEAT_LASTS_MS, 0
        elif kind == HEART_LUNG and event[HEART_MILLI_BPM] > 0:
            self._mean_ms = 60_000_000 // event[HEART_MILLI_BPM]
            self._quality, self._fresh_ms, self._reason = -1, _READING_LASTS_MS, 0
        elif kind == UNREADABLE or kind == HEART_LUNG:  # noqa: SIM109
            self._fresh_ms, self._reason, self._rhythm = 0, event[REASON], ""
        elif kind == _RHYTHM:
            verdict = "fibrillation?" if event[_RHYTHM_PRESENT] else "no fibrillation"
            self._rhythm = "rhythm unclear" if event[REASON] else verdict

    def poll(self, elapsed_ms: int) -> None:
        self._fresh_ms = max(0, self._fresh_ms - elapsed_ms)
        self._waited_ms += elapsed_ms
        if self._waited_ms < _PAGE_MS:
            return
        self._waited_ms = 0
        page = self._page
        self._canvas.fill(0)
        if page < _TRACE_PAGE:
            self._draw_rate(8 * (_RATE_PAGE - page))
        elif page < _RHYTHM_PAGE:
            self._draw_signal(8 * (_TRACE_PAGE - page))
        elif page == _RHYTHM_PAGE:
            state = (
                self._rhythm if self._fresh_ms else "unreadable" if self._reason else "searching"
            )
            self._canvas.text(state, 0, 0)
        elif page == _ALERT_PAGE:
            self._draw_alert()
        else:
            self._draw_time_and_room()
        self._display.send(page)
        self._page = (page + 1) % PAGES

    def close(self) -> None:
        self._display.close()

    def _draw_rate(self, y: int) -> None:
        bpm = (60_000 + self._mean_ms // 2) // self._mean_ms if self._fresh_ms else 0
        for place in range(3):
            if bpm or not self._fresh_ms:
                segments = _SEGMENTS[bpm % 10] if bpm else _MIDDLE_STROKE
                for x, top, width, height in _STROKES:
                    if segments & 1:
                        self._canvas.fill_rect(26 - 13 * place + x, y + top, width, height, 1)
                    segments >>= 1
            bpm //= 10
        self._canvas.text("bpm", 40, y + 7)
        if self._fresh_ms and self._quality >= 0:
            self._canvas.text("q", 88, y + 7)
            self._draw_number(self._quality, COLUMNS, y + 7)

    def _draw_signal(self, y: int) -> None:
        canvas = self._canvas
        if trouble := self._sensor.trouble:
            canvas.text(_REASONS.get(trouble, "no signal"), 24, y + 8)
        elif self._microphone:
            canvas.text("level", 0, y + 3)
            self._draw_bar(_loudness_percent(self._level_q4), y + 3)
            canvas.text("clear", 0, y + 13)
            self._draw_bar(self._sound_quality, y + 13)
        else:
            if not y:
                self._trace.rescale()
            self._trace.draw(canvas, y + 1, 8 * _TRACE_PAGES - 2)

    def _draw_bar(self, percent: int, y: int) -> None:
        self._canvas.rect(48, y, 80, 7, 1)
        self._canvas.fill_rect(48, y, 80 * percent // 100, 7, 1)

    def _draw_alert(self) -> None:
        if self._alert:
            self._canvas.text(_ALERTS[self._alert], 0, 0)
            self._draw_clock(self._alert_s, 88)

    def _draw_time_and_room(self) -> None:
        self._draw_clock(self._link.diary.uptime_s if self._link.diary else 0, 0)
        if self._link.unlogged():
            self._canvas.text("log full", 64, 0)
        elif self._log:
            self._canvas.text("log    %", 64, 0)
            self._draw_number(self._log.room_percent(), 120, 0)

    def _draw_clock(self, uptime_s: int, x: int) -> None:
        diary = self._link.diary
        if not (diary and diary.clock):
            self._canvas.text("--:--", x, 0)
            return
        minutes = (uptime_s - diary.midnight_s) % _DAY_S // 60
        self._draw_number(minutes // 60, x + 16, 0, 2)
        self._canvas.text(":", x + 16, 0)
        self._draw_number(minutes % 60, x + 40, 0, 2)

    def _draw_number(self, number: int, right: int, y: int, digits: int = 1) -> None:
        while number or digits > 0:
            right -= 8
            self._canvas.text(_DIGITS[number % 10], right, y)
            number //= 10
            digits -= 1


def _loudness_percent(level_q4: int) -> int:
    """On a scale of decibels, from a sixteenth of a count to 4,096 counts."""
    halves = 0  # of an octave
    while level_q4 > 3:
        level_q4 >>= 1
        halves += 2
    return min(100, 100 * (halves + level_q4) // 33)
