"""Small programs whose lives are to be predicted."""

import numpy as np

from rigctl.control.ideal import IdealResponse
from rigctl.jobs.predict import predict
from rigctl.material.catalogue import load_material
from rigctl.program.load import program_from_resolved
from rigctl.rows import POINT


def program(*steps, material="Man-Ten", part=None, **life):
    if isinstance(material, str):
        material = load_material(material).document()
    document = {
        "material": material,
        "specimen": {"diameter": "6 mm", "gauge_length": "12 mm"},
        "part": part,
        "life": life,
        "step": [{"frequency": "1 Hz"} | step for step in steps],
    }
    return program_from_resolved(document, {})


def man_ten(**tables):
    return load_material("Man-Ten").document() | tables


def peaks(control, levels, **keys):
    unit = {} if control == "strain" else {"unit": "MPa"}
    return (
        {"control": control, "wave": "peaks", "peaks": np.array(levels, float).tolist()}
        | unit
        | keys
    )


def sine(amplitude, **keys):
    control = "stress" if isinstance(amplitude, str) else "strain"
    return {"control": control, "wave": "sine", "amplitude": amplitude} | keys


def sequence(*parts):
    return {"control": parts[0]["control"], "wave": "sequence", "part": list(parts)}


def life(program):
    return predict(program).predicted_blocks


def man_ten_strain(cycles):
    return 1089 / 203000 * (2 * cycles) ** -0.115 + 0.912 * (2 * cycles) ** -0.606


def points_of(program, blocks):
    """What an ideal machine would measure, with so many blocks of the last step."""
    response, parts = IdealResponse(program.material), []
    for number, step in enumerate(program.steps, 1):
        count = step.block.size * (blocks if step is program.steps[-1] else step.blocks)
        points = np.zeros(count, POINT)
        points["strain"], points["stress"] = response.follow(step.block.take(0, count))
        points["step"] = number
        parts.append(points)
    return np.concatenate(parts)
