"""Makes a recording into a patient, in the units of a sensor's model."""

import numpy as np

from ucardio_host.signals.recording import Floats, Input
from ucardio_host.simulation.patient import rhythm
from ucardio_host.simulation.presets import sensing
from ucardio_host.simulation.scenario import Patient

# What the larger swings are made, where a recording's unit is not the model's
_USUAL_SIZE = {"ecg": 1.0, "chest": 0.02, "heart-sound": 1.0, "pulse": 1.0}
_UNITS = {"ecg": "mV", "chest": "g", "heart-sound": "Pa"}
_MEAN_MMHG = 95
_HALF_PULSE_MMHG = 25
_SHORTEST_GAP_S = 0.1


def heart_of(intervals: Input) -> rhythm.Rhythm:
    """The beats of a recording of intervals."""
    stretches = intervals.source.stretches
    intervals_ms = np.concatenate([[*s.samples, s.lost] for s in stretches])
    return rhythm.from_intervals(intervals.duration_s + 1.01, intervals_ms[intervals_ms > 0] / 1000)


def synthetic_heart() -> rhythm.Rhythm:
    """Ten minutes at 75 a minute, which repeat with no seam in the rhythm."""
    intervals_s = rhythm.normal(700, bpm=75).intervals_ms[:750] / 1000
    times_s = 0.4 + np.append(0, np.cumsum(intervals_s * 600 / intervals_s.sum())[:-1])
    return rhythm.Rhythm(600, times_s, np.zeros(len(times_s), bool))


def patient_of(signal: str, part: str, prepared: Input) -> Patient:
    """Where the recording lacks samples, the part has a loose lead, or is unplugged."""
    if signal == "rr":
        return sensing(heart_of(prepared), "ecg", part)
    rate_hz = prepared.source.rate_mhz / 1000
    pieces, spans, frames = [], [], 0
    for stretch in prepared.source.stretches:
        samples = stretch.samples.reshape(len(stretch.samples), prepared.source.channels)
        held = samples[-1:] if len(samples) else np.zeros((1, samples.shape[1]), np.int16)
        pieces += [samples, held.repeat(stretch.lost, axis=0)]
        frames += len(samples) + stretch.lost
        if stretch.lost > _SHORTEST_GAP_S * rate_hz:
            spans.append(((frames - stretch.lost) / rate_hz, frames / rate_hz))
    values = _in_model_units(np.concatenate(pieces).astype(np.float32), signal, part, prepared)
    fault = "lead_off" if signal == "ecg" else "unplugged"
    return Patient(values, rate_hz, faults={fault: spans} if spans else {})


def _in_model_units(counts: Floats, signal: str, part: str, prepared: Input) -> Floats:
    if signal == "chest":  # a lone axis points out of the chest
        axes = counts[:, : int(str(prepared.settings["chest"]["axes"]))]
        counts = np.pad(axes, ((0, 0), (3 - axes.shape[1], 0)))
    pressure = signal == "pulse" and part == "adc"
    if prepared.unit and prepared.unit == ("mmHg" if pressure else _UNITS.get(signal)):
        values = counts * prepared.per_count
    else:
        size = _HALF_PULSE_MMHG if pressure else _USUAL_SIZE[signal]
        values = counts * size / max(float(np.quantile(abs(counts), 0.995)), 1)
    return values + _MEAN_MMHG * pressure
