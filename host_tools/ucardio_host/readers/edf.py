"""EDF, EDF+ and BDF."""

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ucardio_host.common.errors import UserError
from ucardio_host.readers import starts_with
from ucardio_host.readers.options import check_length
from ucardio_host.signals.recording import Channel, Floats, Recording

_BDF = b"\xffBIOSEMI"
_SECONDS_A_READ = 3600


def recognises(path: Path) -> bool:
    return path.suffix.lower() in (".edf", ".bdf") or starts_with(path, _BDF)


def read(path: Path) -> Recording:
    import edfio

    try:
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            opener: Any = edfio.read_bdf if starts_with(path, _BDF) else edfio.read_edf
            file = opener(path, header_encoding="latin-1")
            starts_s = None if file.is_continuous else _record_starts_s(file)
            channels = [
                Channel(
                    signal.label.strip() or str(i),
                    signal.physical_dimension.strip() or None,
                    signal.sampling_frequency,
                    partial(_samples, file, signal, starts_s),
                )
                for i, signal in enumerate(file.signals)
            ]
    except Exception as error:  # edfio raises every kind
        raise UserError(f"{path} is damaged or not EDF ({error}): export it again") from error
    said = " ".join(str(complaint.message) for complaint in complaints)
    if re.search("truncated|indicates [0-9]", said):  # a count of -1 means "not yet known"
        raise UserError(f"{path} is truncated: copy it again ({said})")
    return Recording(path.stem, channels)


def _record_starts_s(file: Any) -> Floats:
    """edfio has no public way to the times of a discontinuous file's records."""
    records = file._timekeeping_signal.digital.reshape(file.num_data_records, -1)
    starts_s = np.array([float(record.tobytes().split(b"\x14")[0]) for record in records])
    if (np.diff(starts_s) <= 0).any():
        raise ValueError("its records are out of order")
    relative: Floats = starts_s - starts_s[0]
    return relative


def _samples(file: Any, signal: Any, starts_s: Floats | None) -> Floats:
    per_record = signal.samples_per_data_record
    check_length(per_record * file.num_data_records)
    values = np.empty(per_record * file.num_data_records, np.float32)
    records_a_read = max(1, int(_SECONDS_A_READ / file.data_record_duration))
    for first in range(0, file.num_data_records, records_a_read):
        end = min(first + records_a_read, file.num_data_records)
        span_s = first * file.data_record_duration, end * file.data_record_duration
        values[first * per_record : end * per_record] = signal.get_data_slice(*span_s)
    if starts_s is None:
        return values
    firsts = np.rint(starts_s * signal.sampling_frequency).astype(np.int64)
    check_length(firsts[-1] + per_record)
    spread = np.full(firsts[-1] + per_record, np.nan, np.float32)
    for first, record in zip(firsts, values.reshape(-1, per_record), strict=True):
        spread[first : first + per_record] = record
    return spread
