"""Files to recordings."""

from dataclasses import replace
from pathlib import Path

from ucardio_host.errors import UserError
from ucardio_host.recording import Recording


def read(path: Path, rate_hz: float | None = None, unit: str | None = None) -> Recording:
    """Open a recording. A rate or unit given here replaces the file's own."""
    from ucardio_host.readers import table, wfdb_record

    if header := wfdb_record.header_of(path):
        recording = wfdb_record.read(header)
    elif path.is_file():
        recording = table.read(path)
    else:
        raise UserError(f"{path} is not a file: check the path")
    channels = [
        replace(channel, rate_hz=rate_hz or channel.rate_hz, unit=unit or channel.unit)
        for channel in recording.channels
    ]
    return replace(recording, channels=channels)
