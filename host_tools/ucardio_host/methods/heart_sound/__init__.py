"""Beats from heart sound, and how well the microphone hears them."""

from ucardio_host.analysis.method import Method
from ucardio_host.methods.heart_sound.cases import bench, cases
from ucardio_host.methods.heart_sound.results import describe, summarise

METHOD = Method("heart_sound", 0, ("heart-sound",), describe, summarise, cases, bench)
