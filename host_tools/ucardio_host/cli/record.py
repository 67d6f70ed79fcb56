from pathlib import Path
from typing import Annotated

import typer

from ucardio_host.cli.shared.output import complain, print_lines
from ucardio_host.common.errors import UserError


def record(
    ports: Annotated[
        list[str] | None,
        typer.Argument(help="Paths, id:SERIAL, socket:// URLs or auto; or log files to convert."),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the records.")] = Path("recordings"),
    seconds: Annotated[float | None, typer.Option(min=0.1, help="Stop after this long.")] = None,
    listen: Annotated[
        bool, typer.Option("--listen", help="Do not restart the detectors for an exact replay.")
    ] = False,
    pull: Annotated[bool, typer.Option("--pull", help="Copy the flash logs instead.")] = False,
    erase: Annotated[
        bool, typer.Option("--erase", help="With --pull: then erase them from the board.")
    ] = False,
) -> None:
    """Record devices as WFDB records, until Ctrl-C."""
    ports = list(dict.fromkeys(ports or ["auto"]))
    files = [Path(port) for port in ports if Path(port).is_file()]
    if erase and not pull:
        raise UserError("--erase erases only the logs that it has copied: add --pull")
    if files and (pull or len(files) < len(ports)):
        raise UserError(f"{files[0]} is a file and not a port: convert files by themselves")
    if pull:
        faults = _pull(ports, out, erase)
    else:
        faults = _convert(files, out) if files else _live(ports, out, seconds, listen)
    for fault in faults:
        complain(fault)
    if faults:
        raise typer.Exit(2)


def _live(ports: list[str], out: Path, seconds: float | None, listen: bool) -> list[str]:
    from ucardio_host.cli.shared import session

    faults = []
    for listener in session.record(ports, out, seconds, may_restart=not listen):
        if lines := session.summary(listener.recorder):
            print_lines(lines)
        if listener.error and not isinstance(listener.error, UserError | OSError):
            raise listener.error
        if listener.error:
            faults.append(f"{listener.port}: {listener.error}")
        elif not listener.recorder.records:
            faults.append(f"nothing came from {listener.port}: reset it, or run `ucardio flash`")
    return faults


def _pull(ports: list[str], out: Path, erase: bool) -> list[str]:
    from ucardio_host.device import pull

    for port in ports:
        for log, is_new in pull.pull(port, out, erase):
            print_lines([("Log", f"{log}{'' if is_new else ' (copied before)'}")])
            if is_new or not any(out.glob(f"{log.stem}_*.hea")):
                _convert([log], out)
    return []


def _convert(logs: list[Path], out: Path) -> list[str]:
    from ucardio_host.cli.shared import session
    from ucardio_host.device import pull

    faults = []
    for log in logs:
        recorder = pull.convert(log, out)
        if recorder.records:
            print_lines(session.summary(recorder))
        else:
            faults.append(f"{log} holds no recording: give a board's log, or a port")
    return faults
