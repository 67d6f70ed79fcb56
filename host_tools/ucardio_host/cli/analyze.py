from pathlib import Path
from typing import Annotated

import typer

from ucardio_host import api, readers
from ucardio_host.analysis import export, report
from ucardio_host.cli.shared.options import (
    ChannelOption,
    EngineOption,
    RateOption,
    SetOption,
    SignalOption,
    settings_in,
)
from ucardio_host.cli.shared.output import complain, print_json, print_lines, progress_bar
from ucardio_host.common.errors import UserError
from ucardio_host.engines import open_engine


def analyze(
    files: Annotated[list[Path], typer.Argument(help="WFDB, EDF, WAV, CSV, npy and other files.")],
    signal: SignalOption = None,
    channel: ChannelOption = None,
    rate: RateOption = None,
    unit: Annotated[
        str | None, typer.Option(help="The samples' unit, such as mV, or a count's size: 2.9uV.")
    ] = None,
    time_unit: Annotated[str | None, typer.Option(help="Of a time column: s, ms, us, ns.")] = None,
    decimal: Annotated[str | None, typer.Option(help="A table's decimal mark.")] = None,
    mask: Annotated[
        Path | None, typer.Option(help="For eit, an .npy of the pixels to use.")
    ] = None,
    only: Annotated[list[str] | None, typer.Option(help="Run this detector; repeatable.")] = None,
    assignments: SetOption = None,
    engine: EngineOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, a line a file.")] = False,
    page: Annotated[Path | None, typer.Option("--report", help="Write this HTML page.")] = None,
    folder: Annotated[
        Path | None, typer.Option("--export", help="Write beats here, as CSV and WFDB annotations.")
    ] = None,
) -> None:
    """Run the firmware's detectors on recordings."""
    readers.Options(rate, unit, time_unit, decimal)  # a mistake in these is not each file's
    settings = settings_in(assignments or ())
    if page:
        export.check_writable(page, report.SIGNATURE, files)

    sections = []
    failed = False
    with open_engine(engine) as runner:
        for file, name in zip(files, _distinct_names(files), strict=True):
            try:
                with progress_bar(file.name) as progress:
                    result = api.analyze(
                        file, rate, signal=signal, channels=channel or (), unit=unit,
                        time_unit=time_unit, decimal=decimal, mask=mask, only=only or (),
                        settings=settings, engine=runner, progress=progress,
                    )  # fmt: skip
                if folder:
                    export.write_beats(folder, name, result.values, files)
            except (UserError, OSError) as error:  # one bad file does not cost the others
                if len(files) == 1:
                    raise
                complain(str(error) if str(file) in str(error) else f"{file}: {error}")
                failed = True
                continue
            if as_json:
                print_json(result.values)
            else:
                print_lines([("File", file), *result.summary(), ("Engine", runner.name)])
                print(end="\n" * (len(files) > 1))
            if page:
                sections.append(report.section(file.name, result.findings, result.values))
    if page and sections:
        report.write(page, sections)
    if failed:
        raise typer.Exit(2)


def _distinct_names(files: list[Path]) -> list[str]:
    names: list[str] = []
    for file in files:
        name, copy = file.stem, 1
        while name.casefold() in map(str.casefold, names):
            copy += 1
            name = f"{file.stem}-{copy}"
        names.append(name)
    return names
