"""Light sleep between rounds, while no USB cable brings power."""

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ucardio.link.hub import Link


class Sleeper:
    """Light sleep stops USB's clock, so a host could not find a board that slept on its cable."""

    def __init__(
        self, cable: "Callable[[], Any]", link: "Link", wait: "Callable[[int], object]"
    ) -> None:
        """`cable` is the pin that senses USB's power, and `wait` is how to wait awake."""
        self._cable = cable
        self._link = link
        self._awake = self._wait = wait
        self._plugged = True
        self._slept = False

    def wait(self, duration_ms: int) -> None:
        """An interrupt may end it early, which only makes a round come sooner."""
        if (plugged := self._cable()) != self._plugged:
            self._plugged = plugged
            self._slept = True
            self._link.plug(plugged)
            self._wait = self._awake if plugged else machine.lightsleep
        self._wait(duration_ms)

    def close(self) -> None:
        """An RP2040's clock has stood still. Unset it, or the next start would believe it."""
        if self._slept and hasattr(machine, "RTC"):
            machine.RTC().datetime((2021, 1, 1, 4, 0, 0, 0, 0))
