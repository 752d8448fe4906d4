"""Published fatigue tests as programs, each with its observed life in blocks.

Only Dowling's lives ship with rigctl. The others are read from a folder (docs/validation.md).
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rigctl.formats.lives.read import Lives
from rigctl.jobs.fit import fit
from rigctl.material.catalogue import load_material
from rigctl.material.specimens import Specimen
from rigctl.program.load import load_program, program_from_resolved
from rigctl.program.profiles import find_profile
from rigctl.program.program import Program
from rigctl.schema import read_toml

_SPECIMEN = {"diameter": "0.25 in", "gauge_length": "0.55 in"}
_KEYHOLE_MPA_PER_KN = 11.2
_ZHAO_YIELD = 501.0  # MPa
_LONG_CRACK = "30 mm"  # The last readings are not given. Little life is left by then.
# F. A. Conle, MSc thesis, Waterloo 1974. It gives no ultimate strength, so that is a guess.
_SAE_10B20 = {
    "name": "SAE 10B20",
    "modulus": "30000 ksi",
    "ultimate_strength": "110 ksi",
    "cyclic": {"K": "118 ksi", "n": 0.0586},
    "strain_life": {"sigma_f": "123.2 ksi", "b": -0.0437, "epsilon_f": 2.0907, "c": -0.745},
}

OTHER_FITS = (
    ("Man-Ten", "SAE", (915, -0.095, 0.26, -0.47)),
    ("RQC-100", "SAE", (1160, -0.075, 1.06, -0.75)),
    ("SAE 4340", "MIT", (1655, -0.076, 0.73, -0.62)),
    ("2024-T4", "MIT", (1015, -0.11, 0.21, -0.52)),
    ("7075-T6", "MIT", (1315, -0.126, 0.19, -0.52)),
)
"""Other people's sigma_f in MPa, b, epsilon_f and c for the bundled materials (second-hand)."""


class Case(NamedTuple):
    """A test. If its program has a part, the life is the part's."""

    data_set: str
    program: Program
    observed: float
    runout: bool = False


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def _sine(material: dict[str, Any], step: dict[str, Any], **tables: Any) -> Program:
    step = {"wave": "sine", "frequency": "1 Hz"} | step
    document = {"material": material, "specimen": _SPECIMEN, "step": [step]}
    return program_from_resolved(document | tables, {})


def dowling() -> Iterator[Case]:
    """Smooth specimens of 2024-T4 under complicated histories."""
    campaign = find_profile("dowling")
    for group in read_toml(campaign)["group"]:
        for specimen in group["specimens"]:
            if "observed" in specimen:
                program = load_program(campaign.with_name(group["program"]), specimen["set"])
                per_block = (group | specimen).get("per_block", 1)
                yield Case("Dowling", program, specimen["observed"] / per_block)


def zhao(folder: Path) -> Iterator[Case]:
    """Smooth specimens of 7075-T651 at constant amplitude, without the run-outs."""
    material = load_material("7075-T6").document()
    for row in _rows(folder / "zhao-7075-lives.csv"):
        amplitude, mean = float(row["stress_amplitude_MPa"]), float(row["mean_stress_MPa"])
        step = {"control": "stress", "amplitude": f"{amplitude} MPa", "mean": f"{mean} MPa"}
        name = "Zhao, tensile mean" if mean > 0 else "Zhao, compressive mean"
        if abs(mean) < 0.15 * amplitude:
            step = {"control": "strain", "amplitude": f"{row['strain_amplitude_pct']} %"}
            name = "Zhao, no mean"
        # Five tests passed the ultimate strength, for which rigctl predicts no life at all.
        elif amplitude + mean >= load_material("7075-T6").strength:
            continue
        if row["runout"] == "0":
            yield Case(name, _sine(material, step), float(row["cycles"]))


def conle(folder: Path) -> Iterator[Case]:
    """Smooth specimens of SAE 10B20 under the transmission history, with a peak strain of 1 %."""
    settings = {"history": str(folder / "sae-transmission.txt")}
    document, histories = load_program("keyhole/transmission", settings).resolved()
    step = document["step"][0]
    del document["part"], step["kf"]
    step |= {"control": "strain", "scale": 0.01 / 999}
    program = program_from_resolved(document | {"material": _SAE_10B20}, histories)
    return (Case("Conle", program, blocks) for blocks in (38, 50))


def keyhole(folder: Path) -> Iterator[Case]:
    """Notched plates under the transmission history to 2.54 mm, and at constant amplitude."""
    history = {"history": str(folder / "sae-transmission.txt")}
    for row in _rows(folder / "sae-keyhole-lives.csv"):
        if blocks := row["blocks_first_reading_ge_2.54mm"]:
            settings = {"material": row["material"], "load": f"{row['extreme_load_N']} N"}
            program = load_program("keyhole/transmission", history | settings)
            yield Case("Keyhole, transmission", program, float(blocks))
    part = read_toml(find_profile("keyhole/transmission"))["part"] | {"crack_size": _LONG_CRACK}
    for row in _rows(folder / "sae-keyhole-constant-amplitude.csv"):
        ends = {e: f"{_KEYHOLE_MPA_PER_KN * float(row[f'{e}_kN'])} MPa" for e in ("max", "min")}
        material = load_material(row["material"]).document()
        program = _sine(material, {"control": "neuber", "kf": 3} | ends, part=part)
        reversals = float(row["final_count_labelled_reversals"])
        yield Case("Keyhole, constant amplitude", program, reversals / 2)


def other_means(folder: Path) -> Iterator[Case]:
    """Tests at a mean stress, with the S-N curve that `fit` makes of the fully reversed ones."""
    groups = defaultdict(list)
    for row in _rows(folder / "mean-stress-lives.csv"):
        groups[f"{row['set']} {row['group']}"].append(row)
    for row in _rows(folder / "zhao-7075-lives.csv"):
        amplitude, mean = float(row["stress_amplitude_MPa"]), float(row["mean_stress_MPa"])
        if amplitude + mean < _ZHAO_YIELD:
            row |= {"amplitude_MPa": str(amplitude), "mean_MPa": str(mean)}
            row["role"] = "fit" if abs(mean) < 0.1 * amplitude else "test"
            groups["zhao-7075 T651"].append(row | {"E_GPa": "71.7", "Su_MPa": "561"})
    for name, rows in groups.items():
        baseline = [
            Specimen("", float(r["cycles"]), r["runout"] == "1", stress=float(r["amplitude_MPa"]))
            for r in rows
            if r["role"] != "test"
        ]
        given = {
            "modulus": f"{rows[0]['E_GPa']} GPa",
            "ultimate_strength": f"{rows[0]['Su_MPa']} MPa",
        }
        material = fit(name, lives=Lives(name, baseline), settings=given).document()
        for row in (row for row in rows if row["role"] == "test"):
            levels = {key: f"{row[f'{key}_MPa']} MPa" for key in ("amplitude", "mean")}
            program = _sine(material, {"control": "stress"} | levels)
            yield Case(name, program, float(row["cycles"]), row["runout"] == "1")


def steels(folder: Path, method: str) -> Iterator[Case]:
    """Three points of each steel's own curve, with the material that `fit` estimates for it.

    `method` is "hardness", "strength" or "reduction of area".
    """
    for row in _rows(folder / "steel-constants.csv"):
        given = {"modulus": f"{row['E_GPa']} GPa", "ultimate_strength": f"{row['Su_MPa']} MPa"}
        options: dict[str, Any] = {
            "hardness": {"hardness": f"{row['HB']} HB"},
            "strength": {"estimate": "steel"},
            "reduction of area": {"reduction_of_area": float(row["RA_percent"]) / 100},
        }
        if row["HB"] or method != "hardness":
            material = fit(row["steel"], settings=given, **options[method]).document()
            sigma_f, b, epsilon_f, c, modulus = (
                float(row[key]) for key in ("sigma_f_MPa", "b", "epsilon_f", "c", "E_GPa")
            )
            for life in (1e3, 1e4, 1e5):
                strain = sigma_f / (1e3 * modulus) * (2 * life) ** b + epsilon_f * (2 * life) ** c
                yield Case(
                    method, _sine(material, {"control": "strain", "amplitude": strain}), life
                )


def all_cases(folder: Path | None) -> list[Case]:
    """Dowling's, and with a folder the others too."""
    others = [*zhao(folder), *conle(folder), *keyhole(folder)] if folder else []
    return [*dowling(), *others]
