"""`rigctl predict`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rigctl.cli.common import JsonOption, ProgramArgument, SetOption, parse_settings, print_json
from rigctl.errors import InputError
from rigctl.views.words import interval

if TYPE_CHECKING:
    from rigctl.prediction.lives import Prediction


def predict(
    program: ProgramArgument,
    levels: Annotated[
        str | None,
        typer.Option(
            metavar="0.8,1,1.2", help="Also predict with the last step's levels times each factor."
        ),
    ] = None,
    assignments: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Predict the life, in blocks of the last step, with no rig."""
    from rigctl.jobs.predict import predict as predict_life
    from rigctl.program.load import load_program

    scales = _scales(levels) if levels is not None else []
    loaded = load_program(program, parse_settings(assignments))
    prediction = predict_life(loaded)
    scaled = {scale: predict_life(loaded, scale=scale) for scale in scales}
    if as_json:
        curve = [{"scale": scale} | _document(result) for scale, result in scaled.items()]
        print_json(_document(prediction) | ({"levels": curve} if curve else {}))
        return
    assert loaded.material is not None
    print(f"{loaded.name} ({loaded.material.name})")
    cycles = loaded.steps[-1].block.cycles
    each = "one cycle" if cycles == 1 else f"{cycles:,.10g} cycles"
    print(f"Predicted life, in blocks of the last step ({each} each):")
    _show(prediction)
    if scaled:
        names = _by_name(prediction)
        print(f"\n  {'level':>8}" + "".join(f"{name:>18}" for name in names))
        for scale, result in scaled.items():
            lives = _by_name(result).values()
            print(f"  {scale:>8g}" + "".join(f"{_blocks(life):>18}" for life in lives))


def _scales(levels: str) -> list[float]:
    try:
        scales = [float(level) for level in levels.split(",")]
    except ValueError:
        scales = []
    if not scales or not all(0 < scale <= 100 for scale in scales):
        raise InputError(f"--levels {levels}: give factors above 0, up to 100, such as 0.8,1,1.2")
    return scales


def _document(prediction: "Prediction") -> dict[str, Any]:
    document: dict[str, Any] = {
        "predicted_blocks": prediction.predicted_blocks,
        "interval_blocks": list(prediction.interval_blocks),
        "lives": prediction.lives,
        "intervals": {name: list(ends) for name, ends in prediction.intervals.items()},
        "earlier_damage": prediction.earlier_damage,
        "warnings": list(prediction.warnings),
        "next_test": prediction.next_test or None,
    }
    if part := prediction.part:
        document |= {"part_blocks": part.blocks, "part_interval_blocks": list(part.interval_blocks)}
        document["part"] = {
            "kf": part.kf,
            "initiation_blocks": part.initiation_blocks,
            "growth_blocks": part.growth_blocks,
            "crack_size_mm": part.crack_size,
        }
    if crack := prediction.crack:
        document["crack"] = {
            "blocks": crack.blocks,
            "growth_per_block_mm": crack.growth_per_block,
            "critical_size_mm": crack.critical_size,
        }
    return document


def _by_name(prediction: "Prediction") -> dict[str, float]:
    others = {"notched part": prediction.part, "crack growth": prediction.crack}
    return prediction.lives | {name: life.blocks for name, life in others.items() if life}


def _show(prediction: "Prediction") -> None:
    part = prediction.part
    intervals = prediction.intervals | ({"notched part": part.interval_blocks} if part else {})
    for name, life in _by_name(prediction).items():
        ends = intervals.get(name, ())
        shown = f"    90 %: {interval(*ends)}" if len(set(ends)) > 1 else ""
        print(f"  {name:<18}{_blocks(life):>12}{shown}")
    if part and 0 < part.blocks < math.inf:
        print(
            f"The part (Kf = {part.kf:.3g}) has an initiation life of "
            f"{_blocks(part.initiation_blocks)} blocks."
        )
        if part.growth_blocks:
            print(
                f"Its crack growth life, to {part.crack_size:.3g} mm, is "
                f"{_blocks(part.growth_blocks)} blocks."
            )
    if prediction.earlier_damage >= 1:
        print("The specimen is expected to fail before the last step.")
    elif prediction.earlier_damage > 0:
        print(f"Earlier steps use {100 * prediction.earlier_damage:.3g} % of the life.")
    if (crack := prediction.crack) and math.isfinite(crack.critical_size):
        print(f"The crack is critical at {crack.critical_size:.3g} mm.")
        if math.isfinite(crack.growth_per_block):
            print(f"At first it grows by {crack.growth_per_block:.3g} mm a block.")
    if prediction.next_test:
        print(prediction.next_test)
    for warning in prediction.warnings:
        print(f"Warning: {warning}")


def _blocks(life: float) -> str:
    if math.isinf(life):
        return "endless"
    return f"{life:,.0f}" if 1000 <= life < 1e9 else f"{life:.4g}"
