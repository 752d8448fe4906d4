"""What the page can ask for. Each action takes its arguments from JSON, and answers with JSON."""

import re
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, StrictBool, StringConstraints

from rigctl.errors import InputError
from rigctl.record.listing import Listed, find_runs, in_order, listed
from rigctl.record.writer import new_folder
from rigctl.rigs.settings import load_rig
from rigctl.views.lab import folder
from rigctl.views.lab.commands import answer_of, argument, as_typed, set_options
from rigctl.views.lab.form import Form
from rigctl.views.lab.launcher import Launcher
from rigctl.views.lab.preview import plot, preview

Answer = dict[str, Any]
Text = Annotated[
    str, StringConstraints(pattern=r"^[^\x00-\x1f]*$", max_length=1000, strip_whitespace=True)
]
Settings = dict[
    Annotated[str, StringConstraints(pattern=r"^[^\x00-\x1f=]+$", strip_whitespace=True)], Text
]
REPORTS = Path("reports")
_OF_A_SERIES = {"reliability", "confidence", "staircase", "base"}


class Choice(BaseModel):
    """What the form holds."""

    program: Text
    rig: Text = ""
    settings: Settings = Field(default_factory=dict)

    def arguments(self) -> list[str]:
        """Those of `check` and `run`."""
        return [argument(self.program), *_rig_option(self.rig), *set_options(self.settings)]


def _rig_option(name: str) -> list[str]:
    return ["--rig", argument(name)] if folder.rig_named(name) else []


class Actions:
    """Every public method is one. They are called on several threads."""

    def __init__(self) -> None:
        self._launcher = Launcher()
        self._launching = threading.Lock()
        self._computing = threading.Lock()  # Neither Matplotlib nor Pint can share threads.

    def offers(self) -> Answer:
        """The files to choose from."""
        return {"folder": str(Path.cwd()), "offers": [*map(asdict, folder.offers())]}

    def form(self, program: Text) -> Answer:
        """The fields of a program."""
        with self._computing:
            form = Form(program)
        return {"fields": [*map(asdict, form.fields)], "description": form.description}

    def check(self, choice: Choice, amplitude: float | None = None) -> Answer:
        """As `check` and `predict`. With a stress amplitude in MPa, also the way to set that."""
        with self._computing:
            form, answer = Form(choice.program), Answer()
            try:
                answer["command"] = as_typed(["check", *choice.arguments()])
                program = form.load(choice.settings)
                answer["preview"], problems = preview(
                    program, load_rig(folder.rig_named(choice.rig))
                )
                answer["level"] = amplitude and form.setting_for(amplitude, choice.settings)
            except InputError as error:
                problems = str(error).splitlines()
            return answer | {"errors": form.placed(problems, choice.settings)}

    def plot(self, choice: Choice) -> Answer:
        """As `check --plot`."""
        with self._computing:
            return {"image": plot(Form(choice.program).load(choice.settings))}

    def readings(self, rig: Text) -> Answer:
        """As `setup`."""
        return answer_of(["setup", *_rig_option(rig), "--for", "1 s"])

    def start(
        self, choice: Choice, dry: StrictBool, fast: StrictBool = False, seed: int = 0
    ) -> Answer:
        """As `run`, which asks before it moves a machine. A dry run is refused on one."""
        with self._computing:
            program = Form(choice.program).load(choice.settings)
            if dry and load_rig(folder.rig_named(choice.rig)).capabilities().address:
                raise InputError(f"{choice.rig} is a machine, and a dry run needs a simulator")
        specimen = program.specimen.name
        run = folder.inside(new_folder(program.name, specimen, "dry-runs" if dry else "runs"))
        options = [*["--fast"] * fast, "--seed", str(seed)] if dry else []
        arguments = ["run", *choice.arguments(), *options, "--out", argument(run), "--dashboard"]
        with self._launching:
            self._launcher.start(
                run, arguments, _title(program.name, specimen), choice.model_dump()
            )
        return {"run": run.as_posix()}

    def resume(self, run: Text, rig: Text, settings: Settings) -> Answer:
        """As `resume`, which asks too."""
        record = listed(path := folder.run_named(run))
        arguments = ["resume", argument(path), *_rig_option(rig), *set_options(settings)]
        title = _title(record.program, record.specimen)
        with self._launching:
            self._launcher.start(path, [*arguments, "--dashboard"], title, None)
        return {"run": path.as_posix()}

    def answer(self, run: Text, question: str, yes: StrictBool) -> Answer:
        """Say whether the machine may move."""
        with self._launching:
            self._launcher.answer(Path(run), question, yes)
        return {}

    def tests(self) -> Answer:
        """Those that were started here, and have not been cleared."""
        with self._launching:
            self._launcher.withdraw_old_questions()
            return {"tests": self._launcher.tests()}

    def clear(self, run: Text) -> Answer:
        """Take an ended test off the page. Its run stays."""
        with self._launching:
            self._launcher.clear(Path(run))
        return {}

    def runs(self) -> Answer:
        """As `runs`."""
        found = in_order([listed(run) for run in find_runs(Path()) if folder.is_own_run(run)])
        return {"runs": [*map(_line, found)]}

    def run(self, run: Text) -> Answer:
        """One line of that list, and as `choice` what the form held if it started that run."""
        path = folder.run_named(run)
        return _line(listed(path)) | {"choice": self._launcher.choice_of(path)}

    def annotate(self, run: Text, details: Settings, failed: StrictBool = False) -> Answer:
        """As `annotate`."""
        options = [*set_options(details), *["--failed"] * failed]
        return answer_of(["annotate", argument(folder.run_named(run)), *options])

    def report(self, run: Text) -> Answer:
        """As `report`, of one run."""
        path = folder.run_named(run)
        return _with_links(answer_of(["report", argument(path)]), "file")

    def series(
        self, runs: Annotated[list[Text], Field(min_length=1)], name: Text, options: Settings
    ) -> Answer:
        """As `report`, of several. `options` are those of `_OF_A_SERIES`, without their dashes."""
        if not re.fullmatch(r"\w[\w .-]{0,59}", name):
            raise InputError("name the series with letters, digits, spaces, '.', '-' and '_'")
        if unknown := options.keys() - _OF_A_SERIES:
            raise InputError(f"a series has no option {min(unknown)}")
        folder.inside(options.get("base", ""))
        sources = [argument(folder.run_named(run)) for run in runs]
        folder.inside(REPORTS).mkdir(exist_ok=True)
        for earlier in (*REPORTS.glob(f"{name}*"), *REPORTS.glob(f"{name}*/*")):
            folder.inside(earlier)
        arguments = ["report", *["--lives"] * (len(sources) == 1), *sources]
        arguments += [word for key, text in options.items() if text for word in (f"--{key}", text)]
        arguments += ["--set", f"name={name}", "--out", argument(REPORTS / f"{name}.html")]
        arguments += ["--table", table := argument(REPORTS / f"{name}.xlsx")]
        return _with_links(answer_of(arguments), "file", "material_file") | {"table": table}


def _line(run: Listed) -> Answer:
    return asdict(run) | {"run": run.run.as_posix(), "text": run.text}


def _title(program: str, specimen: str) -> str:
    return " · ".join(filter(None, (specimen, program)))


def _with_links(answer: Answer, *keys: str) -> Answer:
    return answer | {key: Path(answer[key]).as_posix() for key in keys}
