"""The shape of whatever follows the monitor's events itself, and not as frames."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol

    class Tap(Protocol):
        """Follows one stream's samples. It is called before the stream moves on."""

        def samples(self, buffer: array[int], count: int) -> None: ...
        def gap(self, lost: int) -> None: ...


class Watcher:
    """Put it in `Link.watchers`. Only `poll` may stall, and only `note` may allocate."""

    full = False  # whether it is dropping what it should keep
    dropped = 0  # events

    def note(self, fields: "dict[str, Any]") -> None:
        """A run begins, the date is set, a detector has failed, or the monitor stops."""

    def take(self, stream: int, event: "array[int]") -> None:
        """Each event, with the number of its stream."""

    def poll(self, elapsed_ms: int) -> None:
        """After each round."""

    def close(self) -> None:
        """The monitor stops."""
