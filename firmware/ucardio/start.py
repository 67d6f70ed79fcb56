"""From board.json and settings.json, in the current folder, to a running monitor."""

import gc
import json
import sys

import micropython

import ucardio
from ucardio.monitor import Monitor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def start() -> None:
    """Run until Ctrl-C. A mistake in the settings is printed, and leaves the REPL free."""
    if hasattr(micropython, "alloc_emergency_exception_buf"):
        micropython.alloc_emergency_exception_buf(128)  # for a traceback under the heap lock
    try:
        monitor, watchdog = load()
    except ValueError as error:
        print("ucardio:", error)
        return
    except ImportError as error:
        print("ucardio:", error, "for these settings: run `ucardio flash` again")
        return
    try:
        gc.collect()
        monitor.warm_up()  # also the pause in which mpremote can get in before a watchdog starts
        if watchdog:
            watchdog.arm()
        monitor.run()
    except KeyboardInterrupt:
        if watchdog:
            watchdog.release()
        raise
    finally:
        monitor.close()


def load() -> "tuple[Monitor, Any]":
    """The monitor, and its watchdog if it has one. The code that builds them is let go."""
    from ucardio.assembly import assemble
    from ucardio.settings import validate

    board = _read("board.json")
    settings = validate(_read("settings.json"), board)
    monitor = assemble(board, settings)
    for name in ("assembly", "settings"):
        del sys.modules["ucardio." + name]
        delattr(ucardio, name)
    if not settings["watchdog_ms"]:
        return monitor, None
    from ucardio.watchdog import Watchdog

    watchdog = Watchdog(settings["watchdog_ms"], board["watchdog_ms"])
    monitor.chores.append(watchdog.feed)
    return monitor, watchdog


def _read(name: str) -> "Any":
    try:
        with open(name) as file:
            return json.load(file)
    except (OSError, ValueError):
        raise ValueError(name + " is missing or is not JSON: run `ucardio flash` again")
