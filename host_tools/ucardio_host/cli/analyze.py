import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

from ucardio_host import analysis, readers
from ucardio_host.analysis import export, report
from ucardio_host.analysis.method import Findings
from ucardio_host.cli.shared.options import (
    ChannelOption,
    EngineOption,
    RateOption,
    SetOption,
    SignalOption,
)
from ucardio_host.cli.shared.output import complain, print_json, print_lines, printable
from ucardio_host.common.errors import UserError
from ucardio_host.engines import Engine, open_engine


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
    options = readers.Options(rate, unit, time_unit, decimal)
    if page:
        export.check_writable(page, report.SIGNATURE, files)

    def detect(runner: Engine, file: Path) -> Findings:
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not sys.stderr.isatty()) as bar:
            task = bar.add_task(escape(printable(file.name)), total=None)
            recording = readers.read(file, options)
            if mask:
                others = [other for other in recording.channels if other.name != "mask"]
                recording = replace(recording, channels=[*others, readers.read_mask(mask)])
            kind, prepared = analysis.prepare(recording, signal, channel or ())
            frames = sum(len(stretch.samples) for stretch in prepared.source.stretches)
            return analysis.detect(
                runner, kind, prepared, assignments or (), only or (),
                lambda done: bar.update(task, total=frames, completed=done),
            )  # fmt: skip

    sections = []
    failed = False
    with open_engine(engine) as runner:
        for file, name in zip(files, _distinct_names(files), strict=True):
            try:
                findings = detect(runner, file)
                result = {"file": str(file), **analysis.describe(findings), "engine": runner.name}
                if folder:
                    export.write_beats(folder, name, result, files)
            except (UserError, OSError) as error:  # one bad file does not cost the others
                if len(files) == 1:
                    raise
                complain(str(error) if str(file) in str(error) else f"{file}: {error}")
                failed = True
                continue
            if as_json:
                print_json(result)
            else:
                summary = analysis.summarise(findings, result)
                print_lines([("File", file), *summary, ("Engine", runner.name)])
                print(end="\n" * (len(files) > 1))
            if page:
                sections.append(report.section(file.name, findings, result))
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
