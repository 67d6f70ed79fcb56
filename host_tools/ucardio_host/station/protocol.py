"""What terminals and a station agree on: names, topics and receipts."""

import ipaddress
import re
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from ucardio_host.common.errors import UserError

# The last level of a topic
FRAMES = "frames"
STATE = "state"
SAVED = "saved"

OFFLINE = b"offline"
LONGEST_MESSAGE = 65_536
DEFAULT_GROUP = "default"
TLS_PORT = 8883
PLAIN_PORT = 1883

# With no dot, a name is neither a way out of the folder nor one of the station's own files.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text))


def check_name(what: str, text: str) -> str:
    if not is_name(text):
        raise UserError(
            f"{text!r} cannot be the name of a {what}: use up to 32 letters, digits, - and _, "
            "beginning with a letter or a digit"
        )
    return text


class Topic(NamedTuple):
    group: str
    device: str
    leaf: str

    @classmethod
    def parse(cls, text: str) -> "Topic | None":
        root, *levels = text.split("/")
        named = root == "ucardio" and len(levels) == 3 and all(map(is_name, levels))
        return cls(*levels) if named else None

    def __str__(self) -> str:
        return "/".join(("ucardio", *self))


def receipt(message: bytes) -> bytes:
    """Tells a terminal which message is saved, by its last CRC, and the local date and time."""
    year, *rest = time.localtime()[:6]
    return message[-4:] + bytes([max(0, year - 2000), *rest])


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, option: str, text: str, usual_port: int) -> "Address":
        try:
            parts = urlsplit(f"//{text}")
            if parts.hostname and parts.netloc == text and "@" not in text and text.isascii():
                return cls(parts.hostname, usual_port if parts.port is None else parts.port)
        except ValueError:
            pass
        raise UserError(f"{option} takes HOST:PORT, such as 127.0.0.1:{usual_port}")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
