"""Reads the folder in which the host describes a simulation.

scenario.json   "parts": for each, its signal, rate_hz, channels, clock_ppm and faults
PART.f32        its patient, as interleaved 32-bit floats
"""

import json
from array import array

from boards.sim.ad8232 import Ad8232
from boards.sim.ads1292r import Ads1292r
from boards.sim.adxl355 import Adxl355
from boards.sim.analogue import EcgAmplifier, PressureTransducer
from boards.sim.lsm6 import Lsm6ds3trc, Lsm6dsox
from boards.sim.max30003 import Max30003
from boards.sim.max30102 import Max30102
from boards.sim.microphone import Microphone
from boards.sim.mpu6050 import Mpu6050
from boards.sim.part import Part, Waveform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

MODELS = {
    "max30003": Max30003, "ads1292r": Ads1292r, "lsm6dsox": Lsm6dsox, "lsm6ds3trc": Lsm6ds3trc,
    "adxl355": Adxl355, "max30102": Max30102, "microphone": Microphone, "ad8232": Ad8232,
    "mpu6050": Mpu6050,
}  # fmt: skip
_ANALOGUE = {"ecg": EcgAmplifier, "pulse": PressureTransducer}


def read_json(path: str) -> "Any":
    with open(path) as file:
        return json.load(file)


def make_parts(folder: str, now_s: "Callable[[], float]") -> "dict[str, Part]":
    parts: dict[str, Part] = {}
    for name, given in read_json(folder + "/scenario.json")["parts"].items():
        with open(f"{folder}/{name}.f32", "rb") as file:
            waveform = Waveform(array("f", file.read()), given["rate_hz"], given["channels"])
        model = _ANALOGUE[given["signal"]] if name == "adc" else MODELS[name]
        parts[name] = model(now_s, waveform, given["clock_ppm"], given["faults"])
    return parts
