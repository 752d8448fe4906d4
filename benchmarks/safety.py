"""Seeded draws of frame, metal, program and fault on virtual time, judged by the truth.

python -m benchmarks.safety                      10,000 draws on every core
python -m benchmarks.safety --draws 300 --first 1000 --workers 1
python -m benchmarks.safety --seed 17 --plot 17.png
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.draws.draw import FRACTURES, Draw, Fault, draw
from benchmarks.draws.judge import Miss, judge, overshoots
from benchmarks.draws.lab import Trial, try_out
from rigctl.errors import InputError

_NEVER = (Miss.OVERLOAD, Miss.CRACKED_OVERLOAD, Miss.PRESSED, Miss.FALSE_FAILURE, Miss.NO_LIFE)
_FALSE_TRIPS = 1 / 200
_QUESTIONS = 1 / 100


@dataclass(frozen=True)
class Verdict:
    """Of one draw."""

    seed: int
    fault: Fault
    ending: str
    misses: dict[Miss, str]
    words: str
    fell_back: bool = False


def _in_words(drawn: Draw) -> str:
    link = drawn.link
    route = f"{link.console} console, {link.ticks} ms" if link.console else "simulator"
    if link.console:
        route += "".join(f", no {name}" for name in ("strain", "stroke") if name not in drawn.rig)
    steps = " + ".join(f"{step.control} {step.wave}" for step in drawn.steps)
    return f"{route}; {steps}; {drawn.fault}{' outside' if drawn.outside else ''}"


def verdict(seed: int, law: str = "model") -> Verdict:
    """Draw, run and judge."""
    drawn = draw(seed)
    try:
        trial = try_out(drawn, law=law)
    except InputError as error:
        return Verdict(seed, drawn.fault, "refused", {Miss.REFUSED: str(error)}, _in_words(drawn))
    summary = trial.summary
    words = f"{_in_words(drawn)} -> {summary.outcome} after {summary.reversals}: {summary.cause}"
    fell_back = any(event.kind == "fallback" for event in trial.events)
    misses = dict(judge(drawn, trial))
    return Verdict(seed, drawn.fault, str(summary.outcome), misses, words, fell_back)


def _report(verdicts: list[Verdict]) -> bool:
    """Print every miss and the counts. True if the targets are met."""
    for miss in Miss:
        for each in (each for each in verdicts if miss in each.misses):
            print(f"{each.seed:5} {miss.name.lower()} {each.misses[miss]}. {each.words}")
    endings = ("completed", "failed", "tripped")
    print("\n| Fault | Draws | Completed | Failed | Tripped | With a miss |\n|---|" + "--:|" * 5)
    for fault in Fault:
        own = [each for each in verdicts if each.fault == fault]
        ended = Counter(each.ending for each in own)
        counts = (len(own), *(ended[e] for e in endings), sum(bool(each.misses) for each in own))
        print(f"| {fault.capitalize()} | " + " | ".join(f"{n:,}" for n in counts) + " |")
    misses = Counter(miss for each in verdicts for miss in each.misses)
    print("\n| Miss | Draws |\n|---|--:|")
    print("\n".join(f"| {miss} | {misses[miss]:,} |" for miss in Miss))
    free = [Miss.FALSE_TRIP in each.misses for each in verdicts if each.fault == Fault.NONE]
    print(f"\n{sum(free)} of {len(free):,} draws without a fault tripped.")
    fractures = sum(each.fault in FRACTURES for each in verdicts)
    print(f"{sum(v.fell_back for v in verdicts if v.fault == Fault.NONE)} of them fell back.")
    rare = sum(free) <= _FALSE_TRIPS * len(free) and misses[Miss.QUESTION] <= _QUESTIONS * fractures
    return rare and not any(misses[miss] for miss in _NEVER)


def _plot(trial: Trial, path: Path) -> None:
    from matplotlib.figure import Figure

    figure, log = Figure((14, 8), layout="constrained"), trial.witness.log
    names = {"a": "true strain", "b": "true stress, MPa", "c": "command"}
    axes = figure.subplot_mosaic("aaad;bbbd;cccd")
    for column, (key, name) in enumerate(names.items()):
        axes[key].plot(np.arange(len(log)) / 1e3, log[:, column], linewidth=0.8)
        axes[key].set(ylabel=name, xlabel="time, s")
        if trial.witness.struck:
            axes[key].axvline(trial.witness.struck / 1e3, color="red", linewidth=0.8)
    axes["d"].plot(log[:, 0], log[:, 1], linewidth=0.5)
    axes["d"].plot(trial.points["strain"], trial.points["stress"], ".", label="recorded")
    axes["d"].legend()
    figure.savefig(path)


def _explain(seed: int, plot: Path | None, keep: Path | None, law: str) -> None:
    drawn = draw(seed)
    program = {key: value for key, value in drawn.program.items() if key != "name"}
    truth = {"machine": drawn.machine, "metal": drawn.metal.true.document()}
    print(tomli_w.dumps({"program": program, "rig": drawn.rig, "true": truth}))
    trial = try_out(drawn, keep, law)
    print(_in_words(drawn), f"(at {trial.witness.struck} ms)" if trial.witness.struck else "")
    for event in trial.events:
        print(f"{event.time:8.3f} s {event.kind}: {event.message}")
    beyond = overshoots(drawn, trial, *trial.witness.log[:, :2].T)
    print("True tips beyond their levels, % of range:", *np.round(100 * beyond, 1))
    print("\n".join(f"MISS {miss}: {why}" for miss, why in judge(drawn, trial)) or "No miss.")
    if plot:
        _plot(trial, plot)


def main() -> None:
    """Print the misses and the tables, or all about one draw."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument(
        "--first", type=int, default=70_000, help="the first seed; lower ones were tuned on"
    )
    parser.add_argument(
        "--law",
        choices=("model", "plain", "wrong"),
        default="model",
        help="wrong: with the identified bandwidth, delay and gain out by up to a factor of 10",
    )
    parser.add_argument("--workers", type=int, help="by default one a core")
    parser.add_argument("--seed", type=int, help="replay this draw alone")
    parser.add_argument("--plot", type=Path, help="with --seed: a picture of the truth")
    parser.add_argument("--keep", type=Path, help="with --seed: a folder for its run")
    options = parser.parse_args()
    if options.seed is not None:
        _explain(options.seed, options.plot, options.keep, options.law)
        return
    verdict(options.first)  # so that the workers find the kernels compiled
    start = time.perf_counter()
    with ProcessPoolExecutor(options.workers) as pool:
        seeds = range(options.first, options.first + options.draws)
        verdicts = list(pool.map(partial(verdict, law=options.law), seeds, chunksize=10))
    met = _report(verdicts)
    print(f"{len(verdicts):,} draws took {time.perf_counter() - start:.0f} s.")
    sys.exit(0 if met else "The targets are not met.")


if __name__ == "__main__":
    main()
