"""Predicting the life of a program."""

from collections.abc import Mapping

from rigctl.errors import InputError
from rigctl.prediction.lives import Prediction, predict_lives
from rigctl.program.load import Source, load_program
from rigctl.program.program import Program


def predict(
    program: Program | Source,
    settings: Mapping[str, object] | None = None,
    *,
    scale: float = 1.0,
) -> Prediction:
    """Predict the life of a program, given as a file, a bundled profile's name or a dict.

    `settings` changes values as `--set` does. `scale` multiplies the last step's levels.
    """
    if not isinstance(program, Program):
        program = load_program(program, settings)
    elif settings:
        raise InputError("settings apply to a program's file, not to a program already loaded")
    if not 0 < scale <= 100:
        raise InputError(f"a scale of {scale:g} is not above 0 and at most 100")
    return predict_lives(program, scale)
