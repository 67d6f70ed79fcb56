"""Mounts an SD card at /sd, with the driver from micropython-lib."""

import os

import machine
import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PLACE = "/sd"


def mount(board: "dict[str, Any]") -> None:
    """A card that is mounted already, as in a pyboard's slot, is left as it is.

    With no card the monitor runs on, and its log counts as full.
    """
    try:
        os.stat(_PLACE)
        return
    except OSError:
        pass
    if not (wiring := board.get("fittings", {}).get("card")):
        print("ucardio: no card is at /sd: put one in, or wire it in a board file")
        return
    try:
        driver = __import__("sdcard")
    except ImportError:
        raise ValueError("a log on /sd needs the card's driver: run `mpremote mip install sdcard`")
    bus = board["buses"][wiring["bus"]]
    pins = {role: machine.Pin(pin) for role, pin in bus.items() if role != "id"}
    try:
        card = driver.SDCard(machine.SPI(bus["id"], **pins), machine.Pin(wiring["cs"]))
        vfs.mount(vfs.VfsFat(card), _PLACE)  # type: ignore[abstract]
    except OSError:
        print("ucardio: the SD card does not answer: check its wiring, and format it as FAT32")
