"""Time and memory of each detector, beside its peers."""

from ucardio_host.analysis.method import Case, Method, Result
from ucardio_host.engines import Cost, Engine, Job

_REPEATS = 5  # on a PC, where other work disturbs the clock


def is_slow(engine: Engine) -> bool:
    return engine.name not in ("unix", "viper", "reference")


def measure(engine: Engine, method: Method, case: Case) -> Result:
    """A follower's time and heap are what it adds to its lead. The worst call is of both."""
    cost = _cost(engine, case, list(case.detectors))
    others = [name for name in case.detectors if name != method.detector]
    base = _cost(engine, case, others) if others else Cost(0, heap_bytes=0)
    total_us = max(cost.total_us - base.total_us, 1)
    frames = sum(len(stretch.samples) for stretch in case.source.stretches)
    duration_s = _duration_s(case, frames)
    return {
        "detector": case.name,
        "duration_s": duration_s,
        "total_ms": total_us / 1000,
        "cycles_a_sample": engine.cpu_hz and total_us * engine.cpu_hz / 1e6 / frames,
        "cpu_percent": total_us / 1e4 / duration_s,
        "worst_call_ms": cost.worst_us and cost.worst_us / 1000,
        "heap_kb": cost.heap_bytes and (cost.heap_bytes - (base.heap_bytes or 0)) / 1024,
        "peers": [
            {"name": peer.name, "total_ms": peer.total_us / 1000, "ratio": peer.total_us / total_us}
            for peer in method.peers(engine, case)
        ],
    }


def _duration_s(case: Case, frames: int) -> float:
    if "intervals" in case.detectors:
        return sum(int(stretch.samples.sum()) for stretch in case.source.stretches) / 1000
    return 1000 * frames / case.source.rate_mhz


def _cost(engine: Engine, case: Case, names: list[str]) -> Cost:
    detectors = {name: case.detectors[name] for name in names}
    job = Job(case.source, detectors, (case.block if engine.cpu_hz else 4096,), timed=True)
    costs = [engine.run(job).cost for _ in range(1 if is_slow(engine) else _REPEATS)]
    return min(costs, key=lambda cost: cost.total_us)
