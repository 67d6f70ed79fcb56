"""WFDB records."""

from functools import partial
from pathlib import Path

import wfdb

from ucardio_host.errors import UserError
from ucardio_host.recording import Channel, Floats, Recording


def header_of(path: Path) -> Path | None:
    """The header of the record that this path names, with any of its suffixes or none."""
    header = path.with_suffix(".hea") if path.suffix in (".hea", ".dat") else Path(f"{path}.hea")
    return header if header.is_file() else None


def read(header: Path) -> Recording:
    record = str(header.resolve().with_suffix(""))

    def samples(index: int) -> Floats:
        try:
            signals = wfdb.rdrecord(record, channels=[index], smooth_frames=False, return_res=32)
        except Exception as error:  # wfdb raises every kind
            raise UserError(f"the samples of {header} are missing or cut short: {error}") from error
        values: Floats = signals.e_p_signal[0]
        return values

    try:
        fields = wfdb.rdheader(record)
        described = zip(fields.sig_name, fields.units, fields.samps_per_frame, strict=True)
        channels = [
            Channel(name or str(i), unit, fields.fs * per_frame, partial(samples, i))
            for i, (name, unit, per_frame) in enumerate(described)
        ]
    except Exception as error:
        raise UserError(f"{header} is not a WFDB header with signals: {error}") from error
    return Recording(header.stem, channels)
