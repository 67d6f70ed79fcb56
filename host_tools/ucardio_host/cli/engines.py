from ucardio_host.cli.shared.output import print_lines
from ucardio_host.common.errors import UserError
from ucardio_host.engines import Unix, Wasm


def engines() -> None:
    """Set up the engines, and say which work on this machine."""
    from ucardio_host.engines.emulator import why_unavailable

    lines = []
    for kind in (Unix, Wasm):
        try:
            kind()
            lines.append((kind.name, "ready"))
        except UserError as error:
            lines.append((kind.name, str(error)))
    print_lines([*lines, ("reference", "ready"), ("emulator", why_unavailable() or "ready")])
