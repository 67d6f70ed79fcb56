"""What the tests of the link share."""

import json
import shutil
import struct
import zlib
from pathlib import Path

import numpy as np

from ucardio_host import analysis, readers
from ucardio_host.engines import Job, Reference
from ucardio_host.engines.base import by_family
from ucardio_host.link.recorder import Recorder
from ucardio_host.simulation.patient import ecg, rhythm
from ucardio_ref.source import Source, Stretch

RATE_HZ = 250
DETECTORS = {"ecg": {}, "hrv": {"report_s": 3}}
TRUTH = rhythm.normal(120)
SAMPLES = np.rint(2000 * ecg.waveform(TRUTH, RATE_HZ)).astype("<i2")
DESCRIPTION = {
    "board": "pico", "signal": "ecg", "part": "max30003", "rate_mhz": 1000 * RATE_HZ,
    "channels": ["ECG"], "unit": "mV", "per_count": [1, 2000], "delay_us": 0,
    "detectors": list(DETECTORS.items()),
}  # fmt: skip


def play(engine, folder, code, samples=SAMPLES):
    """Run `code` beside on_device/link_player.py; return what it prints, as JSON."""
    shutil.copy(Path(__file__).parent / "on_device/link_player.py", folder)
    samples.tofile(folder / "samples.bin")
    prelude = "import json, os, sys; sys.path.append(os.getcwd()); from link_player import *\n"
    lines = code.strip("\n").splitlines()
    indent = len(lines[0]) - len(lines[0].lstrip())
    printed = engine.execute(prelude + "\n".join(line[indent:] for line in lines), folder)
    assert "Traceback" not in printed, printed
    return json.loads(printed or "null")


def frame(kind, sequence, words=(), data=b"", run=1, stream=0, version=1):
    """Written from docs/reference/formats.md."""
    payload = bytearray()
    for word in words:
        length = next(n for n in range(1, 6) if -(64 << 7 * n - 7) <= word < 64 << 7 * n - 7)
        payload += bytes(word >> 7 * i & 127 | 128 * (i < length - 1) for i in range(length))
    payload += data
    header = struct.pack("<BBHHH", version << 4 | kind, stream, run, sequence, len(payload))
    body = b"\xc5\xa7" + header + payload
    return body + struct.pack("<I", zlib.crc32(body))


def opening(raw=1, run=1, stream=0, at=(0, 0), start_ms=0, **changes):
    text = json.dumps(DESCRIPTION | changes).encode()
    return frame(1, 2 * stream, data=text, run=run, stream=stream) + frame(
        2, 2 * stream + 1, (*at, 0, 0, start_ms, raw, 0), run=run, stream=stream
    )


def recorded(folder, *pieces, ask=None):
    """Each piece is one connection."""
    recorder = Recorder(folder, "test", ask)
    for piece in pieces:
        recorder.feed(piece, final=True)
    recorder.close()
    return recorder


def words(events):
    return [event.words() for event in by_family(events)]


def expected(seconds):
    """The reference's events for the first seconds of SAMPLES."""
    source = Source(1000 * RATE_HZ, [Stretch(SAMPLES[: seconds * RATE_HZ])])
    return Reference().run(Job(source, DETECTORS)).events


def findings_of(path, engine=None, *assignments, only=("hrv",)):
    signal, prepared = analysis.prepare(readers.read(path))
    return analysis.detect(engine or Reference(), signal, prepared, assignments, only)
