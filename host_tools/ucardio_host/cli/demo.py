import tempfile
from pathlib import Path
from typing import Annotated

import typer

from ucardio_host import analysis
from ucardio_host.analysis import export, report
from ucardio_host.analysis.scenes import scenes
from ucardio_host.cli.shared.options import EngineOption
from ucardio_host.cli.shared.output import print_lines
from ucardio_host.common.errors import UserError
from ucardio_host.engines import open_engine


def demo(
    only: Annotated[list[str] | None, typer.Option(help="A signal to show; repeatable.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="Other patients.")] = 0,
    engine: EngineOption = None,
    page: Annotated[Path, typer.Option("--report", help="The page to write.")] = Path(
        "ucardio-demo.html"
    ),
) -> None:
    """Run the firmware on synthetic patients whose truth is known, and write a report."""
    shown = list(scenes(seed))
    known = list(dict.fromkeys(scene.signal for scene in shown))
    if unknown := set(only or ()) - set(known):
        raise UserError(f"the demo has no {min(unknown)}: use --only {'|'.join(known)}")
    export.check_writable(page, report.SIGNATURE, ())
    sections = []
    with open_engine(engine) as runner:
        for scene in (scene for scene in shown if scene.signal in (only or known)):
            with tempfile.TemporaryDirectory() as folder:
                signal, prepared, way = scene.record(runner, Path(folder))
                findings = analysis.detect(runner, signal, prepared)
            result = analysis.describe(findings)
            more = [("Truth", scene.judge(result)), ("Through", way)]
            print(f"== {scene.title}")
            print_lines(analysis.summarise(findings, result) + more)
            print(flush=True)
            sections.append(report.section(scene.title, findings, result, more))
    report.write(page, sections)
    print(f"The report is {page}")
