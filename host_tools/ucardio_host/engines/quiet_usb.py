"""rp2040py's command line, with a USB host that is silent when it has nothing to send.

rp2040py answers each read of the serial endpoint at once, with an empty packet if need be. A real
host does not, and serving those packets takes two thirds of the emulated CPU.
"""

import time
from typing import Any

from rp2040py.cli import main
from rp2040py.usb.cdc import USBCDC

_PACE_S = 25e-6
_VBUS_SENSE = 24  # the pin on which a Pico senses the cable's power
_construct = USBCDC.__init__


def _construct_quietly(cdc: Any, usb: Any) -> None:
    _construct(cdc, usb)
    answer, send = usb.on_endpoint_read, cdc.send_serial_byte
    waiting: list[tuple[int, int]] = []
    # Bytes that arrive together go in one packet.
    alarm = usb.rp2040.clock.create_alarm(lambda: answer(*waiting.pop()) if waiting else None)

    def on_read(endpoint: int, size: int) -> None:
        if endpoint == 0:
            waiting.clear()  # the device is being enumerated afresh
        if endpoint == 0 or cdc.tx_fifo.item_count:
            answer(endpoint, size)
        else:
            waiting[:] = [(endpoint, size)]

    def on_byte(byte: int) -> None:
        send(byte)
        if waiting:
            alarm.schedule(1000)

    usb.on_endpoint_read, cdc.send_serial_byte = on_read, on_byte
    usb.rp2040.gpio[_VBUS_SENSE].set_input_value(True)
    _pace(usb.rp2040.clock)


def _pace(clock: Any) -> None:
    """Keep an idle board from outrunning the host, which would look to it like a timeout."""
    due_s = 0.0

    def wait() -> None:
        nonlocal due_s
        now_s = time.monotonic()
        due_s = max(due_s + _PACE_S, now_s)
        if due_s > now_s + 0.002:
            time.sleep(due_s - now_s)
        alarm.schedule(1e9 * _PACE_S)

    alarm = clock.create_alarm(wait)
    alarm.schedule(0)


if __name__ == "__main__":
    USBCDC.__init__ = _construct_quietly
    main()
