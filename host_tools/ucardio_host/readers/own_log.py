"""A board's flash log, or any other capture of its frames."""

from pathlib import Path

from ucardio_host.common.errors import UserError
from ucardio_host.link.frames import Parser
from ucardio_host.link.receiver import Receiver
from ucardio_host.link.takes import Opening, Take
from ucardio_host.readers.takes import recording_of
from ucardio_host.signals.recording import Recording

SUFFIX = ".ucl"
_SNIFFED_BYTES = 4096
_CHUNK_BYTES = 1 << 20


def recognises(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() == SUFFIX or bool(Parser().feed(file.read(_SNIFFED_BYTES), True))


def takes_in(data: bytes) -> list[Take]:
    takes = []

    def open_take(opening: Opening) -> Take:
        takes.append(Take(opening))
        return takes[-1]

    receiver = Receiver(open_take)
    for start in range(0, len(data), _CHUNK_BYTES):
        receiver.feed(data[start : start + _CHUNK_BYTES])
    receiver.close()
    return [take for take in takes if take.frames]


def read(path: Path) -> Recording:
    takes = takes_in(path.read_bytes())
    if not takes:
        raise UserError(
            f"{path} holds no recording: the board lost power before its first flush, "
            "or the file was not copied byte for byte"
        )
    if len(takes) > 1:
        signals = ", ".join(dict.fromkeys(take.opening.description.signal for take in takes))
        raise UserError(
            f"{path} holds {len(takes)} recordings ({signals}): "
            f"split it with `ucardio record {path} --out DIR`, and analyze those"
        )
    return recording_of(path.stem, takes[0])
