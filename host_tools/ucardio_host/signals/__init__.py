"""The kinds of signal. Each module here defines one, as `SIGNAL`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from ucardio_host.discovery import discover
from ucardio_host.errors import UserError
from ucardio_host.recording import Channel, Input, Recording


@dataclass(frozen=True)
class Signal:
    name: str  # for --signal
    lead: str  # the detector that takes its samples first
    recognise: Callable[[list[Channel]], list[Channel]]  # what to use, if names or units tell
    prepare: Callable[[list[Channel]], Input]


@cache
def signals() -> dict[str, Signal]:
    return {signal.name: signal for signal in discover(__name__, Signal)}


def named(channel: Channel, pattern: str) -> bool:
    """Whether the name holds a word that matches, in any case."""
    return bool(re.search(rf"(?<![a-z0-9])({pattern})(?![a-z])", channel.name.lower()))


def only(channels: list[Channel], signal: str) -> Channel:
    if len(channels) != 1:
        raise UserError(
            f"{signal} takes one channel: pick one of {_names(channels)} with --channel"
        )
    return channels[0]


def select(
    recording: Recording, signal_name: str | None, channel_names: Sequence[str]
) -> tuple[Signal, list[Channel]]:
    """The signal and channels that the options, or else the file, leave no doubt about."""
    chosen = [_find_channel(recording, name) for name in channel_names]
    offered = chosen or recording.channels
    signal = _find_signal(signal_name or recording.signal, offered)
    return signal, chosen or signal.recognise(offered) or offered


def _find_signal(name: str | None, channels: list[Channel]) -> Signal:
    known = signals()
    if name is None:
        fitting = [signal.name for signal in known.values() if signal.recognise(channels)]
        if len(fitting) != 1:
            raise UserError(
                f"cannot tell which signal to read from {_names(channels)}: "
                f"say it with --signal {'|'.join(fitting or known)}"
            )
        name = fitting[0]
    if name not in known:
        raise UserError(f"no signal is called {name}: use --signal {'|'.join(known)}")
    return known[name]


def _find_channel(recording: Recording, name: str) -> Channel:
    channels = recording.channels
    matches = [c for c in channels if c.name == name] or [
        c for c in channels if c.name.casefold() == name.strip().casefold()
    ]
    if len(matches) == 1:
        return matches[0]
    if name.isdecimal() and int(name) < len(channels):
        return channels[int(name)]
    raise UserError(
        f"{'several channels are' if matches else 'no channel is'} called {name}: "
        f"give --channel one of {_names(channels)}, or its number from 0"
    )


def _names(channels: list[Channel]) -> str:
    return ", ".join(channel.name for channel in channels[:16]) + ", ..." * (len(channels) > 16)
