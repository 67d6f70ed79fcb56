from ucardio_host.analysis.figures import Figures
from ucardio_host.methods.beats.figure import signal_with_beats

FIGURES = Figures("chest", signal_with_beats)
