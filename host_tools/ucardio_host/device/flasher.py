"""Checks that a board can run the firmware, then installs it."""

from collections.abc import Callable
from pathlib import Path

from ucardio_host.common.errors import UserError
from ucardio_host.device import installer
from ucardio_host.device.boards import Board, load_board
from ucardio_host.device.configuration import configure
from ucardio_host.device.remote import Device, stopped
from ucardio_host.toolchain import compiler

OLDEST_VERSION = (1, 26)  # before it, assigning to a slice allocates

_ARM = ("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp")  # each also runs those before it


def flash(
    port: str, board: str, settings: Path | None, on_progress: Callable[[int, int], object]
) -> installer.Plan:
    """`on_progress` is told the bytes just copied, and how many there are in all."""
    configure(board, settings)  # refuse what can be refused before the board is disturbed
    with stopped(port) as device:
        version, platform = device.ask("(sys.implementation.version[:3], sys.platform)")
        check_runtime(load_board(board), version, platform, device.architecture())
        steps = installer.plan(device, board, settings)
        _check_fit(device, steps)
        total = sum(map(len, steps.write.values()))
        installer.carry_out(device, steps, lambda size: on_progress(size, total))
    return steps


def check_runtime(board: Board, version: tuple[int, ...], platform: str, architecture: str) -> None:
    name, wanted = board["name"], board["architecture"]
    if platform != board["platform"]:
        raise UserError(
            f"this board's platform is {platform}, but that of {name} is {board['platform']}: "
            "check --board and --port"
        )
    if version < OLDEST_VERSION or architecture == compiler.PORTABLE:
        raise UserError(
            f"this board's MicroPython {'.'.join(map(str, version))} cannot run the firmware: "
            "install 1.28 from micropython.org"
        )
    runs = _ARM[: _ARM.index(architecture) + 1] if architecture in _ARM else (architecture,)
    if wanted not in runs:
        raise UserError(
            f"this board's architecture is {architecture}, but that of {name} is {wanted}: "
            "check --board, or set `architecture` in a board file of your own"
        )


def _check_fit(device: Device, steps: installer.Plan) -> None:
    if steps.configuration.settings["bluetooth"] and not device.has_module("bluetooth"):
        raise UserError("this board's MicroPython has no bluetooth: check --board, or turn it off")
    if hiding := {"ucardio", "ucardio.py", "ucardio.mpy"} & set(device.names_in(".")):
        raise UserError(f"{min(hiding)} on the board would hide lib/ucardio: rename or remove it")
    _, block, _, _, free, *_ = device.ask("tuple(os.statvfs('.'))")
    blocks = {name: len(data) // block + 1 for name, data in steps.write.items()}
    present = device.hashes(blocks)
    needed = sum(size for name, size in blocks.items() if name not in present)
    if blocks and (needed := needed + max(blocks.values()) + 2) > free:
        raise UserError(
            f"the board has {free * block // 1024} KB free and needs {needed * block // 1024}: "
            "`ucardio record PORT --pull --erase --out DIR` takes its logs off it"
        )
