"""A stored run judged again, by another material, method or criterion, as a new run."""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from rigctl.arrays import Rows
from rigctl.record.reader import Run, open_run
from rigctl.record.writer import Entry, RunWriter, new_about, now
from rigctl.rigs.settings import rig_from_document
from rigctl.rows import Event, Outcome
from rigctl.running.replay import entries, judged_again, material_named, program_with


def reanalyze(run: Run, out: Path, material: str | None, settings: Mapping[str, object]) -> Run:
    """The original stays as it is. The outcome changes only with the criteria of failure."""
    document, histories = run.latest_program.resolved()
    document["details"] = run.details
    if material:
        document["material"] = material_named(material).document()
    program = program_with(
        document, histories, settings, ["life", "material", "failure", "details"]
    )
    summary, events = run.summary, list(run.events)
    end = math.inf  # The last tip lags behind the program, and so behind the test's time.
    if program.failure != run.latest_program.failure:
        summary = judged_again(run, program)
        end = end if summary.test_time_s == run.summary.test_time_s else summary.test_time_s
        events = [e for e in events if e.time <= end and e.kind != Outcome.FAILED]
        events.append(Event(summary.test_time_s, now(), str(summary.outcome), summary.cause))
    gate = 0.0
    if run.about.rig:
        gate = 8 * rig_from_document(run.about.rig, run.folder).capabilities().strain_noise
    known = {name: getattr(run.about, name) for name in ("seed", "fast", "rig", "inputs")}

    def until_the_end(chunks: Iterable[Rows]) -> Iterator[Rows]:
        for rows in chunks:
            if (kept := rows[rows["time"] <= end]).size:
                yield kept

    summed = entries(program, gate, summary, until_the_end(run.point_chunks()))
    unfinished = next(summed).summary
    with RunWriter(out) as writer:
        writer.create(new_about(analysed=run.folder.name, **known), program, unfinished, run.plan)
        for samples in until_the_end(run.sample_chunks()):
            writer.append(Entry(unfinished, samples=samples))
        for readings in until_the_end(run.input_chunks()):
            writer.append(Entry(unfinished, inputs=readings))
        traces = (t for t in run.iter_traces() if (t.samples["time"] <= end).any())
        while some := [trace for _, trace in zip(range(256), traces, strict=False)]:
            writer.append(Entry(unfinished, traces=some))
        for entry in summed:
            writer.append(entry)
        writer.append(Entry(entry.summary, events=events, frame=run.frame))
    return open_run(out)
