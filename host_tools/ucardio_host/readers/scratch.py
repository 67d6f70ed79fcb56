"""A file that must be unpacked, converted or repaired is read from a temporary copy."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from ucardio_host.common.errors import UserError
from ucardio_host.signals.recording import Recording

T = TypeVar("T")


class Scratch:
    """Its folder lasts as long as a channel that reads from it. Errors name the user's file."""

    def __init__(self, original: Path) -> None:
        self._original = original
        self.folder = Path(tempfile.mkdtemp(prefix="ucardio-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def read(self, copy: Path, reader: Callable[[Path], Recording], *said: str) -> Recording:
        recording = self._run(copy, partial(reader, copy))
        recording.warnings.extend(said)
        channels = [
            replace(
                channel,
                read=partial(self._run, copy, channel.read),
                read_rows=channel.read_rows and partial(self._run, copy, channel.read_rows),
            )
            for channel in recording.channels
        ]
        return replace(recording, channels=channels)

    def _run(self, copy: Path, step: Callable[[], T]) -> T:
        try:
            return step()
        except UserError as error:
            message = str(error).replace(str(copy), str(self._original))
            raise UserError(message.replace(f"{self.folder}{os.sep}", "")) from error
