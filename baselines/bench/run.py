"""Running the benchmark, and printing it."""

import gc
import subprocess
import sys
import time
import tracemalloc
from typing import Any

from tqdm import tqdm

from baselines.bench import arithmetic, cases
from baselines.bench.timing import Work, peak_bytes, race
from baselines.comparing.report import duration
from baselines.machine import describe_machine
from secenv.compiled.threads import thread_count
from secenv.support import safe_text, storage

_FIRST_STEP = (
    "import gymnasium as gym, secenv; env = gym.make('secenv/Tune-v0'); "
    "env.reset(); env.step(env.action_space.sample())"
)


def measure(seconds: float, steps: int) -> dict[str, Any]:
    """Every measurement, racing each pair for `seconds`, with a memory check over `steps`."""
    speed, growth = [], []
    for case in tqdm(list(cases.speed_cases()), "speed", leave=False):
        ours, theirs = race(seconds, case.ours, case.theirs)
        speed.append(
            {"work": case.name, "beside": case.beside, "target": case.target}
            | {"seconds": ours, "their_seconds": theirs, "ratio": theirs / ours}
            | {"bytes": peak_bytes(case.ours.call), "their_bytes": peak_bytes(case.theirs.call)}
        )
    for name, jobs in tqdm(cases.growth_cases().items(), "growth", leave=False):
        small, large = race(seconds / 3, *map(Work, jobs))
        growth.append(
            {
                "size": name,
                "time": large / small,
                "memory": peak_bytes(jobs[1]) / peak_bytes(jobs[0]),
            }
        )
    return storage.stamp("bench") | {
        "machine": describe_machine(),
        "threads": thread_count(),
        "packages": storage.package_versions(),
        "speed": speed,
        "growth": growth,
        "arithmetic": _arithmetic(seconds),
        "long_run": _long_run(steps),
        "first_step_seconds": _first_step(),
    }


def _arithmetic(seconds: float) -> dict[str, float]:
    solve, operation = race(
        seconds, cases.fixed_solves(cases.draws(8 * cases.BATCH)), arithmetic.peak()
    )
    flops = cases.ITERATIONS * arithmetic.iteration_flops(
        cases.SIZES["users"], cases.SIZES["eavesdroppers"]
    )
    return {"kernel_gflops": flops / solve / 1e9, "peak_gflops": 1 / operation / 1e9}


def _long_run(steps: int) -> dict[str, int]:
    """The memory in use after the first episode of a long run, and after the last."""
    tracemalloc.start()
    try:
        work, held = cases.steps("secenv/Tune-v0", cases.BATCH), []
        for _ in range(max(-(-steps // work.units), 2)):
            work.call()
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    return {"steps": len(held) * work.units, "first_bytes": held[0], "last_bytes": held[-1]}


def _first_step() -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", _FIRST_STEP], check=True)
    return time.perf_counter() - started


def report(results: dict[str, Any]) -> str:
    """The measurements as text."""
    speed: list[list[str]] = [
        ["work", "beside", "ours", "theirs", "speed", "target", "", "peak memory"]
    ]
    for row in results["speed"]:
        speed.append(
            [
                row["work"],
                row["beside"],
                duration(row["seconds"]),
                duration(row["their_seconds"]),
                f"{row['ratio']:.3g}×",
                f"{row['target']:g}×",
                "met" if row["ratio"] >= row["target"] else "MISSED",
                f"{_size(row['bytes'])} / {_size(row['their_bytes'])}",
            ]
        )
    growth = [["ten times the size (Tune-v0 in a vector)", "time", "peak memory"]]
    growth += [[r["size"], f"{r['time']:.1f}×", f"{r['memory']:.1f}×"] for r in results["growth"]]
    kernel, peak = (results["arithmetic"][key] for key in ("kernel_gflops", "peak_gflops"))
    long_run = results["long_run"]
    return "\n".join(
        [
            f"{results['machine']}; {results['threads']} thread(s). Times are per solve or step.\n",
            safe_text.table(speed) + "\n",
            safe_text.table(growth) + "\n",
            f"Arithmetic: {kernel:.0f} GFLOP/s, {kernel / peak:.0%} of a measured {peak:.0f}.",
            f"Memory in use over {long_run['steps']:,} steps: {_size(long_run['first_bytes'])} "
            f"after the first episode, {_size(long_run['last_bytes'])} after the last.",
            f"Start, import, gym.make and a first step: {results['first_step_seconds']:.1f} s.",
        ]
    )


def _size(count: int) -> str:
    return f"{count / 2**20:.2f} MiB"
