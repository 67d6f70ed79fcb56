"""Finds the serial port that a user means."""

from typing import Any

from ucardio_host.common.errors import UserError

AUTO = "auto"
_BY_SERIAL_NUMBER = "id:"


def _usb_ports() -> list[Any]:
    from serial.tools.list_ports import comports

    return sorted(port for port in comports() if port.vid is not None)


def find(port: str) -> str:
    """The path or URL for `auto`, `id:SERIAL`, a path or a pyserial URL."""
    if port == AUTO:
        found = [usb.device for usb in _usb_ports()]
        if len(found) > 1:
            raise UserError(f"several boards are plugged in: name one of {', '.join(found)}")
    elif port.startswith(_BY_SERIAL_NUMBER):
        number = port.removeprefix(_BY_SERIAL_NUMBER)
        found = [usb.device for usb in _usb_ports() if usb.serial_number == number]
    else:
        return port
    if not found:
        raise UserError(f"no board is plugged in at {port}: check the cable, or name its port")
    return str(found[0])


def lasting_name(path: str) -> str:
    """One that finds the same board, and no other, after it is plugged in again."""
    if "://" in path:
        return path
    ports = _usb_ports()
    numbers = [usb.serial_number for usb in ports]
    for usb in ports:
        if usb.device == path and usb.serial_number and numbers.count(usb.serial_number) == 1:
            return f"{_BY_SERIAL_NUMBER}{usb.serial_number}"
    return path
