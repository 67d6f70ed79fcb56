"""Takes flash logs off a board, and turns them into records."""

import os
from itertools import count
from pathlib import Path

from ucardio_host.common.errors import UserError
from ucardio_host.device.installer import sha256
from ucardio_host.device.remote import stopped
from ucardio_host.link.record_writer import word
from ucardio_host.link.recorder import Recorder

SUFFIX = ".ucl"
_CHUNK_BYTES = 1 << 20


def pull(port: str, folder: Path, erase: bool) -> list[tuple[Path, bool]]:
    """Each log's copy, and whether it is new. A log is erased only when its copy is safe."""
    folder.mkdir(parents=True, exist_ok=True)
    copies = []
    with stopped(port) as device:
        log = device.settings.get("log")
        where = log.get("folder", "log") if isinstance(log, dict) else "log"
        names = [name for name in device.names_in(where) if name.endswith(SUFFIX)]
        if not names:
            raise UserError(f'the board on {port} has no logs: set "log": true in its settings')
        for name in names:
            path = f"{where}/{name}"
            data = device.read(path) or b""
            if device.hashes([path]).get(path) != sha256(data):
                raise UserError(f"the copy of {path} is damaged: check the cable, and try again")
            if data:
                copies.append(_store(folder, "log_" + word(name.removesuffix(SUFFIX)), data))
            if erase:
                device.remove(path)
    return copies


def convert(log: Path, folder: Path) -> Recorder:
    recorder = Recorder(folder, log.stem)
    with log.open("rb") as file:
        while data := file.read(_CHUNK_BYTES):
            recorder.feed(data)
    recorder.close()
    return recorder


def _store(folder: Path, stem: str, data: bytes) -> tuple[Path, bool]:
    paths = (folder / f"{stem}{f'_{number}' * (number > 1)}{SUFFIX}" for number in count(1))
    path = next(path for path in paths if not path.exists() or path.read_bytes() == data)
    if path.exists():
        return path, False
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    return path, True
