"""A plain analogue input, sampled by a timer: an AD8232, or an amplified pressure transducer."""

import sys
from time import ticks_us

from machine import Timer
from micropython import const

from ucardio.drivers.base import RUNNING
from ucardio.drivers.ring import TROUBLE, RingDriver, store
from ucardio.events import CLIPPED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import ADC

_RAIL = const(0x100)  # converters and amplifiers stop short of the supply


class Adc(RingDriver):
    """A span is what the input's whole range stands for. An ECG rests at mid-range.

    Nothing identifies an analogue part. One on a rail, as an AD8232 is with a lead off, reads as
    CLIPPED.
    """

    settle_ms = 500

    def __init__(
        self, adc: "ADC", timer_id: int, signal: str = "ecg", rate_hz: int = 250,
        span_uv: int = 3000, span_mmhg: int = 300,
    ) -> None:  # fmt: skip
        super().__init__(rate_hz)
        if signal == "ecg":
            self.channels, self.unit, self.per_count = ("ECG",), "mV", (span_uv, 1000 << 16)
            self._shift, self._zero = 0, 0
        else:
            self.channels, self.unit, self.per_count = ("ABP",), "mmHg", (span_mmhg, 1 << 15)
            self._shift, self._zero = 1, 0x8000
        self._convert = adc.read_u16
        self._timer = _periodic(timer_id, 1000 // rate_hz, self._on_tick)

    def start(self, step: int) -> int:
        return RUNNING

    def close(self) -> None:
        self._timer.deinit()

    def _on_tick(self, timer: Timer) -> None:
        level = self._convert()
        store(self._state, self._ring, (level >> self._shift) + self._zero, ticks_us())  # type: ignore[arg-type]
        if not _RAIL <= level <= 0xFFFF - _RAIL:
            self._state[TROUBLE] = CLIPPED


def _periodic(number: int, period_ms: int, handler: "Any") -> "Any":
    make: Any = Timer
    if sys.platform.startswith("nrf"):
        timer = make(number, period=1000 * period_ms, mode=Timer.PERIODIC, callback=handler)
        timer.start()
        return timer
    try:
        return make(number, period=period_ms, callback=handler, hard=True)
    except (TypeError, ValueError, NotImplementedError):  # this port has one kind of interrupt
        return make(number, period=period_ms, callback=handler)
