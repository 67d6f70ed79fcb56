"""A watchdog that lets go on Ctrl-C, so that it cannot reset the board in the middle of a copy."""

import sys

import machine
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_RP2040_CONTROL = const(0x4005)  # the top half of the register's address
_RP2350_CONTROL = const(0x400D)
_ENABLE_BIT = const(30)


class Watchdog:
    def __init__(self, timeout_ms: int, longest_ms: int) -> None:
        self._timeout_ms = timeout_ms
        self._longest_ms = longest_ms
        self._timer: machine.WDT | None = None

    def arm(self) -> "Callable[[], None]":
        """Returns the function that feeds it."""
        self._timer = machine.WDT(timeout=self._timeout_ms)
        return self._timer.feed

    def release(self) -> None:
        """Only an rp2 can stop it. Other chips get the longest time that they allow."""
        if not self._timer:
            return
        if sys.platform == "rp2":
            newer = "RP2350" in sys.implementation._machine
            control = (_RP2350_CONTROL if newer else _RP2040_CONTROL) << 16 | 0x8000
            machine.mem32[control] &= ~(1 << _ENABLE_BIT)
        else:
            machine.WDT(timeout=self._longest_ms).feed()
