"""Running a test, and resuming one."""

from collections.abc import Mapping
from pathlib import Path

from rigctl.control.console import Console
from rigctl.errors import InputError
from rigctl.program.load import Source, load_program
from rigctl.program.program import Program
from rigctl.record.reader import Run, open_run
from rigctl.record.writer import RunWriter, new_about, new_folder, refuse_existing
from rigctl.rigs.settings import RigSettings, load_rig, rig_from_document
from rigctl.running.callbacks import Callback, Callbacks
from rigctl.running.hosting import claim
from rigctl.running.inspection import look_at_new_specimen, look_at_old_specimen
from rigctl.running.prepared import Confirm, PreparedTest
from rigctl.running.resuming import amend_on_resume, require_unfinished

_DEFAULT_METAL = (
    "no material is named, so the virtual specimen is of the simulator's default, a steel of "
    "moderate strength"
)


def run(
    program: Program | Source,
    rig: RigSettings | str | Path | None = None,
    out: str | Path | None = None,
    *,
    seed: int = 0,
    fast: bool = False,
    settings: Mapping[str, object] | None = None,
    confirm: Confirm | None = None,
    console: Console | None = None,
    on_cycle: Callback | None = None,
    on_pause: Callback | None = None,
) -> Run:
    """Run a test to its end, on the simulator unless a rig file is given, and return its record.

    A real rig moves only if `confirm`, given a description of the test, returns True. Bad input
    raises InputError before anything moves. After that, what goes wrong is in `summary.outcome`.

    `on_cycle` gets each row of the table of cycles, and `on_pause` each of the program's pauses.
    Either may return "stop" or "hold" (docs/research.md).
    """
    if not isinstance(program, Program):
        program = load_program(program, settings)
    if not 0 <= seed < 2**63:
        raise InputError(f"the seed is {seed}; give a whole number from 0")
    rig = rig if isinstance(rig, RigSettings) else load_rig(rig)
    if out is not None:
        refuse_existing(Path(out))
    test = PreparedTest(
        program, rig, seed, fast, Path(out or "runs"), Callbacks(on_cycle, on_pause)
    )
    test.make_ready()
    if test.virtual and not (program.material or "material" in rig.document()):
        test.warnings.append(_DEFAULT_METAL)
    with claim(test.capabilities.address) as warnings:
        test.warnings += warnings
        found = "" if test.virtual else look_at_new_specimen(test)
        if not test.virtual:
            test.ask(confirm, [f"Start {program.name!r} on {rig.name}.", found])
        inputs = {each.name: each.unit for each in test.capabilities.inputs if not fast}
        about = new_about(seed=seed, fast=fast, rig=rig.document(), inputs=inputs)
        folder = Path(out) if out else new_folder(program.name, program.specimen.name)
        with RunWriter(folder) as writer:
            writer.create(about, program, test.keeper.summary)
            test.keeper.event("start", f"on {rig.name}" + f". {found}" * bool(found))
            test.warnings += test.keeper.life_warnings
            return test.conduct(writer, about, console, {})


def resume(
    run: str | Path,
    rig: RigSettings | str | Path | None = None,
    *,
    settings: Mapping[str, object] | None = None,
    confirm: Confirm | None = None,
    console: Console | None = None,
    on_cycle: Callback | None = None,
    on_pause: Callback | None = None,
) -> Run:
    """Continue an interrupted test, on its own rig unless a rig file is given. As `run`.

    `settings` changes its levels, pace, run-out or limits. A later run-out also takes up a test
    that has reached its own.
    """
    with RunWriter(open_run(run).folder) as writer:
        record = open_run(run)  # Again, now that nobody else can be writing.
        about, summary, checkpoint = record.about, record.summary, record.checkpoint()
        require_unfinished(record, amended=bool(settings))
        original = rig_from_document(about.rig, record.folder)
        rig = rig if isinstance(rig, RigSettings) else load_rig(rig) if rig else original
        callbacks = Callbacks(on_cycle, on_pause)
        test = PreparedTest(record.program, rig, about.seed, about.fast, record.folder, callbacks)
        was_virtual = original.capabilities().address is None
        if (was_virtual, summary.simulated) != (test.virtual, test.capabilities.simulated):
            raise InputError(f"{record.folder} cannot move between a simulated and a real rig")
        test.keeper.restore(record, checkpoint)
        change = amend_on_resume(test, record, settings) if settings else None
        test.make_ready()
        inputs = {each.name: each.unit for each in test.capabilities.inputs if not about.fast}
        if inputs != about.inputs:
            test.warnings.append("only the further inputs that the test began with are recorded")
        with claim(test.capabilities.address) as warnings:
            test.warnings += warnings
            found = "" if test.virtual else look_at_old_specimen(test, record, bool(checkpoint))
            if not test.virtual:
                changed = change.description if change else ""
                test.ask(
                    confirm, [f"Resume {record.program.name!r} on {rig.name}.", found, changed]
                )
            cause = summary.cause or "the controller ended without warning"
            test.keeper.event("resume", f"on {rig.name}, after: {cause}. {found}".strip())
            if change:
                test.keeper.note_change(change, "resume --set")
            return test.conduct(writer, about, console, checkpoint)
