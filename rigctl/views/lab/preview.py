"""What `check`, `predict` and `setup` say before a test, as the page shows it."""

import math
from collections.abc import Iterator
from typing import Any

from rigctl.checks.check import Check
from rigctl.jobs.check import check_program
from rigctl.jobs.predict import predict
from rigctl.program.program import Program
from rigctl.rigs.protocol import Channel
from rigctl.rigs.settings import RigSettings
from rigctl.views.check_plot import program_figure
from rigctl.views.measures import SI, Unit, channels, number
from rigctl.views.report.html import image
from rigctl.views.style import styled
from rigctl.views.words import LifeUnit, duration, sentence


def preview(program: Program, rig: RigSettings) -> tuple[dict[str, Any], list[str]]:
    """The figures to show, and the reasons why the rig cannot run the program."""
    found, life = check_program(program, rig)
    warnings, unit = list(found.warnings), LifeUnit.of(program.steps[-1])
    predicted = ["not predicted", "The life will only be observed."]
    if program.is_tension_test:
        predicted[1] = "A tension test has no fatigue life."
    elif life is not None:
        prediction = predict(program)
        ends = unit.between(prediction.interval_blocks)
        predicted = [unit.text(life), f"90 %: {ends}" * bool(ends)]
        predicted += [f"The part: {unit.text(prediction.part.blocks)}"] if prediction.part else []
        warnings += prediction.warnings
    disk = f"about {found.disk_bytes / 1e6:,.1f} MB on disk" * math.isfinite(found.disk_bytes)
    shown = {
        "life": predicted,
        "duration": [duration(found.duration_s), disk],
        "peaks": list(_peaks(found)),
        "warnings": [*map(sentence, warnings)],
    }
    return shown, found.problems


def _peaks(found: Check) -> Iterator[dict[str, Any]]:
    sets_stroke = any(demand.sets_stroke for demand in found.demands)
    for channel in (Channel.LOAD, Channel.STRAIN, Channel.STROKE):
        name, span, (low, high) = (
            channel.name.lower(),
            found.span(channel),
            found.limits.span(channel),
        )
        unit, rate, fastest = channels(SI)[name], found.rate(channel), found.limits.rate(channel)
        if span.peak:
            least = "at least " * (channel == Channel.STROKE and not sets_stroke)
            reach = least + _between(span.low, span.high, unit)
            limit = _between(low, high, unit) if high < math.inf else "none"
            used = max(span.low / low, span.high / high)
            yield {"name": name, "reach": reach, "limit": limit, "used": used}
        if span.peak and channel == Channel.LOAD:
            reach = _between(span.low / found.section, span.high / found.section, SI.stress)
            yield {"name": "stress", "reach": reach, "limit": ""}
        if rate:
            limit = f"{unit.text(fastest)}/s" if fastest < math.inf else "none"
            reach = f"{unit.text(rate)}/s"
            yield {"name": f"{name} rate", "reach": reach, "limit": limit, "used": rate / fastest}


def _between(low: float, high: float, unit: Unit) -> str:
    start = "\N{PLUS-MINUS SIGN}" if math.isclose(low, -high) else f"{number(low / unit.size)} to "
    return start + unit.text(high).replace(" ", "\N{NO-BREAK SPACE}")


def plot(program: Program) -> str:
    """That of `check --plot`, as the address of an image."""
    with styled():
        return image(program_figure(program, SI))
