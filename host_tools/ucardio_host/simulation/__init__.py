"""Synthetic patients, the simulated board, and the emulated Pico with sensor models on its pins."""

from ucardio_host.simulation.presets import (
    USUAL_PARTS,
    everything_at_once,
    healthy_patients,
    sensing,
    with_all_detectors,
)
from ucardio_host.simulation.scenario import Patient, Scenario, Spans
from ucardio_host.simulation.simulator import record, run, simulate

__all__ = [
    "USUAL_PARTS",
    "Patient",
    "Scenario",
    "Spans",
    "everything_at_once",
    "healthy_patients",
    "record",
    "run",
    "sensing",
    "simulate",
    "with_all_detectors",
]
