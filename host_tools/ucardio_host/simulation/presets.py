"""Ready-made settings and patients."""

from ucardio_host.device.configuration import Configuration, Settings, rules
from ucardio_host.engines.settings import detector_names
from ucardio_host.simulation.patient import chest, ecg, pulse, rhythm, sound
from ucardio_host.simulation.scenario import Patient

USUAL_PARTS = {
    "ecg": "max30003", "chest": "lsm6dsox", "heart-sound": "microphone", "pulse": "max30102",
}  # fmt: skip


def with_all_detectors(signal: str) -> Settings:
    """A sensor's settings that run every detector of its signal."""
    chain = [name for name in rules()["CHAINS"][signal] if name in detector_names()]
    return {"signal": signal, "detectors": {name: {} for name in chain}}


def everything_at_once() -> Settings:
    """One sensor of each signal, with every detector running once, the log, and events sent."""
    # A stock Pico has no room left for the usual store, the ECG's optional stages or the LED.
    overlap = {"keep_intervals": 2000}
    bare = dict.fromkeys(("warm_start", "pauses", "ventricular", "waves"), False)
    sensors = {
        "max30003": {
            "detectors": {"ecg": bare, "hrv": {}, "alternans": {}, "overlap": overlap, "alerts": {}}
        },
        # SPI takes a tenth of the time of I2C.
        "adxl355": {"detectors": {"fibrillation": {"p_waves": False}}},
        "microphone": {"detectors": {}, "pio": True},
        "max30102": {},
    }
    return {"sensors": sensors, "usb": {"raw": False}, "led": False}


def healthy_patients(configuration: Configuration, duration_s: float) -> dict[str, Patient]:
    """One heart in normal rhythm, as each of the sensors sees it."""
    heart = rhythm.normal(duration_s)
    sensors = configuration.settings["sensors"]
    return {part: sensing(heart, sensors[part]["signal"], part) for part in sensors}


def sensing(heart: rhythm.Rhythm, signal: str, part: str) -> Patient:
    """The synthetic patient's signal, in the unit of this part's model."""
    if signal == "ecg":
        return Patient(ecg.waveform(heart, 1000), 1000)
    if signal == "pulse":
        return Patient(pulse.waveform(heart, 250, "pressure" if part == "adc" else "ppg"), 250)
    if signal == "chest":
        return Patient(chest.waveform(heart, 1000), 1000)
    return Patient(sound.waveform(heart, 2000), 2000)
