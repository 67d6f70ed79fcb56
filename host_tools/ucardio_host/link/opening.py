"""Opens and closes a serial port without resetting the board.

An ESP32's USB bridge resets it while RTS is set and DTR is clear. Windows passes through that
state when it closes a port, and when it first opens a CP210x.
"""

import os
from contextlib import suppress
from typing import Any

import serial

_SILICON_LABS = 0x10C4


def open_port(path: str) -> Any:
    """Reads from it do not wait."""
    port = serial.serial_for_url(
        path, 115_200, timeout=0, write_timeout=1, exclusive=True, do_not_open=True
    )
    if in_steps := _is_cp210x_on_windows(path):
        port.rts = port.dtr = False
    port.open()
    if in_steps:
        port.dtr = True
        port.rts = True
    return port


def close_port(port: Any) -> None:
    with suppress(OSError):  # it has gone, or has no such lines
        port.rts = False
        port.dtr = False
    with suppress(OSError):
        port.close()


def _is_cp210x_on_windows(path: str) -> bool:
    if os.name != "nt":
        return False
    from serial.tools.list_ports import comports

    return any(usb.device == path.upper() and usb.vid == _SILICON_LABS for usb in comports())
