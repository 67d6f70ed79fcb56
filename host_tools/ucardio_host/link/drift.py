"""Compares a board's clock with the host's, as every rate and interval is timed by the board's."""

_WINDOW_S = 30
_WINDOWS = 4  # the shortest span that is judged
_LARGEST_ERROR = 0.003  # a crystal is a hundred times better


class Drift:
    """Bytes can come late but never early, so each window's least lag is the true one."""

    def __init__(self) -> None:
        self.error = 0.0  # the share by which the board is fast, once that is known
        self._run: object = None
        self._lags: list[tuple[float, float]] = []  # each window's least, and when it came
        self._window_s = 0.0

    def note(self, run: object, board_s: float, host_s: float) -> None:
        """The board's time has just reached `board_s`. It starts afresh with each run."""
        if run != self._run:
            self._run, self._lags = run, []
        lag = (host_s - board_s, host_s)
        if self._lags and host_s - self._window_s < _WINDOW_S:
            self._lags[-1] = min(self._lags[-1], lag)
            return
        if len(self._lags) > _WINDOWS:
            (first_lag_s, first_s), (last_lag_s, last_s) = self._lags[1], self._lags[-1]
            self.error = (first_lag_s - last_lag_s) / (last_s - first_s)
            del self._lags[2:-_WINDOWS]
        self._lags.append(lag)
        self._window_s = host_s

    @property
    def warning(self) -> str:
        if abs(self.error) < _LARGEST_ERROR:
            return ""
        fast = self.error > 0
        return (
            f"the board's clock is {100 * abs(self.error):.1f} % {'fast' if fast else 'slow'}, "
            f"so its heart rates are that much too {'low' if fast else 'high'}"
        )
