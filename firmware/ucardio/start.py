"""From board.json and settings.json, in the current folder, to a running monitor."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ucardio.monitor import Monitor


def start() -> None:
    """Run until Ctrl-C. A mistake in the settings is printed, and leaves the REPL free."""
    try:
        monitor = load()
    except ValueError as error:
        print("ucardio:", error)
        return
    try:
        gc.collect()
        monitor.warm_up()
        monitor.run()
    except Exception:
        monitor.watchdog = None  # it is not released, so it restarts the board
        raise
    finally:
        monitor.close()


def load() -> "Monitor":
    """The monitor. It has its own copy of the modules that were not imported before."""
    shared = list(sys.modules)
    from ucardio.assembly import from_files, shed

    monitor = from_files(shared)
    shed(shared)
    return monitor
