from ucardio_host.figures import Figures
from ucardio_host.figures.beats import signal_with_beats

FIGURES = Figures("chest", signal_with_beats)
