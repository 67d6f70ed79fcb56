from typing import Annotated

import typer

from ucardio_host import analysis
from ucardio_host.commands import EngineOption, print_lines
from ucardio_host.engines import open_engine
from ucardio_host.evaluations import beat_times
from ucardio_host.patient import ecg, rhythm
from ucardio_host.scoring import match
from ucardio_host.signals import signals
from ucardio_host.signals.ecg import ecg_input


def demo(
    seed: Annotated[int, typer.Option(min=0, help="Another patient.")] = 0,
    engine: EngineOption = None,
) -> None:
    """Run the firmware on a synthetic patient whose true beats are known."""
    truth = rhythm.ectopic(120, every=30, seed=seed)
    prepared = ecg_input(ecg.waveform(truth, 360, seed=seed), 360)
    with open_engine(engine) as runner:
        findings = analysis.detect(runner, signals()["ecg"], prepared)
    result = analysis.describe(findings)
    score = match(truth.times_s, beat_times(result))
    verdict = f"{score.hits} of {score.true} beats found, {score.found - score.hits} false"
    print_lines(
        [*analysis.summarise(findings, result), ("Truth", verdict), ("Engine", runner.name)]
    )
