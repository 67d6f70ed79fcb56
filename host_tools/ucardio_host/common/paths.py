"""Where the device's sources and the host's cache are."""

import os
import uuid
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

# The folder that holds firmware/ and boards/: inside an installed wheel, or else the checkout.
DEVICE_SOURCES = _PACKAGE / "sources" if (_PACKAGE / "sources").is_dir() else _PACKAGE.parents[1]


def data() -> Path:
    """The folder of the public data sets, one folder each."""
    beside_checkout = _PACKAGE.parents[2] / "shared/data"
    return Path(os.environ.get("UCARDIO_DATA") or beside_checkout)


def cache() -> Path:
    """Built trees and the WebAssembly runtime. It can be deleted at any time."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ucardio"
    folder = Path(os.environ.get("UCARDIO_CACHE") or default).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def write_whole(path: Path, data: bytes) -> None:
    """No other process sees the file half written."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    draft.write_bytes(data)
    draft.replace(path)
