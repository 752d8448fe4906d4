"""From the `[[step]]` tables of a program to waves."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from rigctl.arrays import Rows
from rigctl.errors import InputError, suggest
from rigctl.program import irregular, procedures, regular
from rigctl.program.endings import UNTIL_FAILURE, Ending
from rigctl.program.history import History, Samples
from rigctl.program.levels import CONTROLS, Rate
from rigctl.program.wave import Step, Wave
from rigctl.program.waveform import Pace, Waveform, require_room
from rigctl.schema import validate

DEEPEST_NESTING = 8
MOST_PARTS = 20_000
MOST_SEGMENTS = 10**15
MOST_COMPARED = 10_000
"""Cycles over which stability is judged."""

ReadHistory = Callable[[History, str], Samples]
"""Reads the file wave at a place in the program."""


class _Sequence(Waveform):
    """Waves in turn. They take the keys that they lack from here."""

    frequency: Pace | None = None
    rate: Rate | None = None
    part: list[Any]


WAVES: dict[str, type[Waveform]] = {
    "sine": regular.Cycles,
    "triangle": regular.Cycles,
    "square": regular.Cycles,
    "ramp": regular.Ramp,
    "hold": regular.Hold,
    "incremental": regular.Incremental,
    "sum": regular.Sum,
    "peaks": irregular.Peaks,
    "file": History,
    "random": irregular.Random,
    "narrow-band": irregular.NarrowBand,
    "spectrum": irregular.Spectrum,
    "sequence": _Sequence,
    "modulus-check": procedures.ModulusCheckStep,
    "tension": procedures.TensionStep,
    "wait": procedures.WaitStep,
}
_ALL_KEYS = {key: None for schema in WAVES.values() for key in schema.model_fields}
SYNONYMS = {
    **dict.fromkeys(("r", "r_ratio", "stress_ratio", "load_ratio", "strain_ratio"), "ratio"),
    **dict.fromkeys(("dwell", "hold", "hold_time"), "dwell_max"),
    **dict.fromkeys(("displacement", "position"), "stroke"),
    "force": "load",
    "plastic": "plastic-strain",
    "range": "amplitude",
    "repeat": "runout",
    "runout": "repeat",
}
"""What other software calls a key or a control. They are suggested, never accepted."""


@dataclass
class StepReader:
    """Builds the steps of one program, and keeps count of their size."""

    source: object
    read_history: ReadHistory
    section: float
    _parts: int = 0
    _written: int = 0

    def steps(self, tables: Any) -> Iterator[tuple[Step, str]]:
        """The steps of the `[[step]]` tables, each with its place in the file."""
        endless = False
        for table, place in self._wanted(tables, "step"):
            if endless:
                self._refuse(
                    place,
                    f'it would never be reached, as the step before repeats "{UNTIL_FAILURE}"; '
                    "give that one a runout or a number of blocks",
                )
            step = self._step(table, place)
            endless = step.blocks is None
            yield step, place

    def _refuse(self, place: str, problem: object) -> NoReturn:
        raise InputError(f"{self.source}: {place}: {problem}") from None

    def _wanted(self, tables: Any, place: str) -> Iterator[tuple[dict[str, Any], str]]:
        """The tables of a list that `when` does not leave out, each with its place."""
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            self._refuse(place, "write each under a heading in double brackets, as in [[step]]")
        self._parts += len(tables)
        if self._parts > MOST_PARTS:
            self._refuse(place, f"more than {MOST_PARTS:,} steps and parts; use a history file")
        for number, table in enumerate(tables, 1):
            if not isinstance(when := table.get("when", True), bool):
                self._refuse(f"{place}[{number}].when", 'give true, false or such as "= x > 0"')
            if when:
                yield {key: table[key] for key in table if key != "when"}, f"{place}[{number}]"
        if not any(table.get("when", True) for table in tables):
            self._refuse(place, "there is none to play; add one, or check each `when`")

    def _step(self, table: dict[str, Any], place: str) -> Step:
        keys = {key: table.pop(key) for key in Ending.keys_of(table)}
        part, block = self._wave(table, place, 0)
        ending = validate(Ending, keys, self.source, place)
        name = part.name or f"{part.control} {part.wave}"
        if isinstance(part, procedures.Procedure):
            if keys or "repeat" in table:
                self._refuse(f"{place}.repeat", f'wave = "{part.wave}" is played once; remove it')
            return Step(name, block, part.blocks(), False, part.control, part.rule())
        if ending.repeat and not _reverses(block):
            self._refuse(
                f"{place}.repeat",
                "the block never reverses, so the specimen cannot fail by fatigue; "
                "give it a second level, or a number of blocks",
            )
        if ending.stability and not 1 <= block.cycles * ending.stable_over <= MOST_COMPARED:
            self._refuse(
                f"{place}.stable_over",
                f"these blocks together must hold from 1 to {MOST_COMPARED:,} cycles, and one "
                f"holds {block.cycles:,.0f}",
            )
        blocks, until_failure = ending.planned_blocks(part.repeat), ending.repeat == UNTIL_FAILURE
        if block.size * (blocks or 1) > MOST_SEGMENTS:
            self._refuse(place, f"more than {MOST_SEGMENTS:.0e} reversals; lower repeat or cycles")
        measured = _has_measured_levels(part)
        return Step(name, block, blocks, until_failure, part.control, ending.stability, measured)

    def _wave(self, table: dict[str, Any], place: str, depth: int) -> tuple[Waveform, Wave]:
        part = validate(self._schema(table, place), table, self.source, place)
        if isinstance(part, _Sequence):
            return part, self._sequence(table, place, depth)
        try:
            if isinstance(part, History):
                wave = part.build_from(self.read_history(part, place))
            else:
                wave = part.build()
            self._written += sum(segments.size for segments in wave.arrays())
            require_room(self._written, "wave")
        except ValueError as error:
            raise InputError(f"{self.source}: {place}.{error}") from None
        return part, wave.mapped(self._into_stress) if part.control == "load" else wave

    def _into_stress(self, segments: Rows) -> None:
        segments["level"] /= self.section
        segments["rate"] /= self.section

    def _sequence(self, table: dict[str, Any], place: str, depth: int) -> Wave:
        if depth == DEEPEST_NESTING:
            self._refuse(place, f"sequences nest {DEEPEST_NESTING} deep at most; flatten this one")
        waves = []
        for inner, inner_place in self._wanted(table["part"], f"{place}.part"):
            if Ending.keys_of(inner):
                self._refuse(
                    inner_place, "only a whole step repeats until failure or until stable; move it"
                )
            part, wave = self._wave(inherited(table, inner) | inner, inner_place, depth + 1)
            if isinstance(part, procedures.Procedure) or _has_measured_levels(part):
                self._refuse(inner_place, "this cannot be part of a sequence; make it a step")
            waves.append(wave if part.repeat == 1 else Wave((wave,), part.repeat))
        return Wave(tuple(waves))

    def _schema(self, table: dict[str, Any], place: str) -> type[Waveform]:
        for key in table:
            if key not in _ALL_KEYS:
                own = WAVES.get(str(table.get("wave")))
                known = [*(own.model_fields if own else _ALL_KEYS), *Ending.model_fields, "when"]
                self._refuse(f"{place}.{key}", f"unknown key; {suggest(key, known, SYNONYMS)}")
        self._choose(table, "control", CONTROLS, place)
        schema = WAVES[wave := self._choose(table, "wave", WAVES, place)]
        for key in table:
            if key not in schema.model_fields:
                own_keys = ", ".join(
                    k for k in schema.model_fields if k not in Waveform.model_fields
                )
                self._refuse(
                    f"{place}.{key}",
                    f'does not apply to wave = "{wave}"; remove it. This wave takes {own_keys}',
                )
        return schema

    def _choose(self, table: dict[str, Any], key: str, known: Iterable[str], place: str) -> str:
        if key not in table:
            self._refuse(f"{place}.{key}", f"missing; choose from {', '.join(known)}")
        if (word := str(table[key])) not in known:
            remedy = suggest(word, known, SYNONYMS)
            self._refuse(f"{place}.{key}", f"{word!r} is not known; {remedy}")
        return word


def played(tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The steps or parts that `when` does not leave out."""
    return [table for table in tables if table.get("when", True)]


def inherited(outer: dict[str, Any], inner: dict[str, Any]) -> dict[str, Any]:
    """The keys of a sequence that hold for one of its parts."""
    same_control = inner.get("control", outer["control"]) == outer["control"]
    keys = ["control"]
    if same_control:
        keys += ["kf"] if "notch_rule" in inner else ["kf", "notch_rule", "line_slope"]
        keys += [] if isinstance(inner.get("scale"), str) else ["unit"]
    paced = inner.keys() & {"frequency", "rate", "duration", "component"}
    if not (paced or inner.get("keep_timing")):
        keys += ["frequency", "rate"] if same_control else ["frequency"]
    return {key: outer[key] for key in keys if key in outer}


def _has_measured_levels(part: Waveform) -> bool:
    return isinstance(part, regular.Cycles) and part.levels is not None


def _reverses(block: Wave) -> bool:
    """Whether a block has two different end levels, between which it goes when repeated."""
    return sum(np.unique(block.levels(control)).size for control in block.controls) > 1
