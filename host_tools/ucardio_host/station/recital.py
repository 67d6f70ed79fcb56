"""What the simulated firmware sent, for the demo and the benchmark to play in real time."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ucardio_host import simulation
from ucardio_host.device.configuration import configure
from ucardio_host.engines import open_engine
from ucardio_host.link.frames import Frame, Parser, Type, encode, unpack
from ucardio_host.simulation.patient import ecg
from ucardio_host.simulation.patient.rhythm import Rhythm
from ucardio_ref.events import BEAT

MESSAGE_S = 0.4  # as the firmware gathers them

_PATIENT_HZ = 500


@dataclass(frozen=True)
class Message:
    frames: list[Frame]
    beats: int

    @property
    def sample_bytes(self) -> int:
        return sum(len(unpack(f.payload, 2)[1]) for f in self.frames if f.type == Type.SAMPLES)

    def of_run(self, run: int) -> bytes:
        return b"".join(encode(frame._replace(run=run % 65536)) for frame in self.frames)


def recite(heart: Rhythm, part: str = "max30003") -> list[Message]:
    """One message for each `MESSAGE_S` of a board that this heart wears."""
    settings = {"sensors": {part: {}}, "log": False, "led": False}
    configuration = configure("pico_w", settings)
    rate_hz = configuration.settings["sensors"][part]["rate_hz"]
    patient = simulation.Patient(ecg.waveform(heart, _PATIENT_HZ), _PATIENT_HZ)
    with tempfile.TemporaryDirectory() as folder:
        scenario = simulation.Scenario(configuration, {part: patient})
        sent, _ = simulation.run(open_engine(), scenario, Path(folder))
    slots: list[list[Frame]] = [[]]
    for frame in Parser().feed(sent, final=True):
        if frame.type == Type.SAMPLES:
            laps, offset = unpack(frame.payload, 2)[0]
            while 1000 * laps + offset / rate_hz >= len(slots) * MESSAGE_S:
                slots.append([])
        slots[-1].append(frame)
    return [Message(frames, sum(map(_is_beat, frames))) for frames in slots]


def endlessly(messages: list[Message], first_run: int) -> Iterator[tuple[bytes, int]]:
    """Each message with its number of beats. At the end the board starts again."""
    for run in count(first_run):
        for message in messages:
            yield message.of_run(run), message.beats


def _is_beat(frame: Frame) -> bool:
    return frame.type == Type.EVENT and frame.payload[0] == BEAT
