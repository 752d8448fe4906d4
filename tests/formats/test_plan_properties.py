"""A spoilt cell, another column or another order: the same result, or a message with the place."""

import random
import re

import numpy as np
import pytest

from rigctl.errors import InputError
from rigctl.formats.channels import read_channels
from rigctl.formats.guess import plan_record
from rigctl.formats.lives.read import read_lives
from rigctl.formats.read import read_table

SEEDS = range(63)
SPOILT = ["", " ", "n/a", "NaN", "#VALUE!", "#DIV/0!", "?", "error", "1.2.3", "12x", "-", "inf"]
UNRELATED = {
    "Sample": lambda n: n + 1,
    "Sample count": lambda n: 10 * n,
    "Strain Ratio": lambda n: -1 + n / 1e4,
    "Strain rate (1/s)": lambda n: 0.002 + n % 3 / 1e4,
    "Time at max stress (s)": lambda n: n / 7 + 0.3,
    "Load time (s)": lambda n: 0.5 + n % 3 / 100,
    "Cycle time (s)": lambda n: 2 + n % 3 / 100,
    "Cycle energy (MJ/m3)": lambda n: 1 + n / 100,
    "Points per cycle": lambda n: 40 + n // 9,
    "Extension (mm)": lambda n: n % 7 / 10,
    "Temperature (degC)": lambda n: 21 + n / 10,
    "Load cell temperature (°C)": lambda n: 21 + n % 5 / 10,
    "Nominal diameter (mm)": lambda n: 6,
    "Clamp pressure (MPa)": lambda n: 20 + n % 4,
    "Constraint": lambda n: n % 4 / 100,
    "stress_group": lambda n: n // 2 + 1,
    "Load type": lambda n: "axial",
    "Ramp": lambda n: n % 5,
    "Operator": lambda n: "day shift",
    "Date": lambda n: "2024-03-01",
    "Comment": lambda n: "",
}


def samples(rng):
    """Six stored cycles of a thousand, and the channels that they hold."""
    cycle = np.repeat([1.0, 2, 10, 100, 500, 1000], 8)
    time = cycle - 1 + np.arange(48) % 8 / 8
    wave = np.sin(2 * np.pi * time).round(4)
    columns = {
        rng.choice(["Time (s)", "t [s]", "Zeit (s)", "TotalTime_s"]): time,
        rng.choice(["Cycle", "Total Cycles", "Zyklenzahl", "cycle_no"]): cycle,
        rng.choice(["Strain (%)", "AxialStrain [%]", "Dehnung (%)"]): wave / 2,
        rng.choice(["Load (kN)", "Axial Force [kN]", "load_kN"]): 9 * wave,
        "Stroke (mm)": wave / 4 + 1,
    }
    return columns, np.array([time, cycle, wave / 200, 300 * wave, wave / 4 + 1])


def extremes(rng):
    cycle, top = np.append(np.arange(1.0, 11), [20, 50, 100, 200]), 330.0 - np.arange(14)
    ends = rng.choice([("Max {}", "Min {}"), ("{}Peak", "{}Valley"), ("{}:Maximum", "{}:Minimum")])
    columns = {"Cycles": cycle, "Time (s)": 2 * cycle}
    for name, unit, values in (("Stress", "MPa", top), ("Strain", "%", top / 1e3)):
        columns |= {
            f"{end.format(name)} ({unit})": s * values for end, s in zip(ends, (1, -1), strict=True)
        }
    stress = np.repeat(top, 2) * np.resize([1, -1], 28)
    twice = np.repeat([2 * cycle, cycle], 2, axis=1)
    return columns, np.array([*twice, stress / 1e5, stress, stress * np.nan])


def lives(rng):
    stress, cycles = (
        np.array([380.0, 360, 340, 320, 300, 280]),
        [21400, 30100, 58200, 77e3, 198e3, 2e6],
    )
    columns = {
        rng.choice(["Specimen", "Coupon", "ID"]): list("ABCDEF"),
        rng.choice(["Cycles to failure", "Nf", "Life (cycles)"]): cycles,
        "Result": ["broke"] * 5 + ["run-out"],
    }
    if rng.random() < 0.5:
        columns |= {"Nominal stress amplitude (MPa)": stress, "Mean stress (MPa)": stress * 3}
    else:
        columns |= {"max stress (MPa)": 4 * stress, "R": [0.5] * 6}
    return columns, np.array([stress, 3 * stress, cycles, [0] * 5 + [1]])


def read(path, kind):
    if kind is lives:
        found = read_lives(path)
        rows = [(s.stress, s.mean, s.cycles, s.runout) for s in found.specimens]
        return np.transpose(rows), found.warnings
    sheet = read_table(path)
    found = read_channels(sheet, plan_record(sheet, area=30.0))
    rows = found.time, found.cycle, found.strain, found.stress, found.stroke
    return np.array([found.stress * np.nan if row is None else row for row in rows]), found.notes


def outcome(path, kind, columns, truth, rng):
    """None if the file gives the truth, and otherwise all that is said of it."""
    items = list(columns.items())
    rng.shuffle(items)
    rows = zip(*([name, *map(str, cells)] for name, cells in items), strict=True)
    path.write_text("\n".join(map(rng.choice(",;\t").join, rows)) + "\n", "utf-8")
    try:
        found, said = read(path, kind)
    except InputError as error:
        return str(error)
    same = found.shape == truth.shape and np.allclose(found, truth, equal_nan=True)
    return None if same else " ".join(said)


@pytest.mark.parametrize("kind", [samples, extremes, lives])
def test_other_columns_and_their_order_change_nothing(tmp_path, kind):
    for seed in SEEDS:
        rng = random.Random(seed)
        columns, truth = kind(rng)
        rows = range(len(next(iter(columns.values()))))
        name = list(UNRELATED)[seed % len(UNRELATED)]
        columns[name] = [UNRELATED[name](row) for row in rows]
        assert outcome(tmp_path / "t.csv", kind, columns, truth, rng) is None, (seed, name)


@pytest.mark.parametrize("kind", [samples, extremes, lives])
def test_a_spoilt_cell_changes_nothing_or_is_named_by_its_line(tmp_path, kind):
    for seed in SEEDS:
        rng = random.Random(seed)
        columns, truth = kind(rng)
        name = rng.choice(list(columns))
        cells = columns[name] = list(columns[name])
        row, counts = (
            rng.randrange(len(cells)),
            re.match("(?i)[tz]|cycle", name) and kind is not lives,
        )
        # A number that is out of order shows only in a time or a count, and not at its end.
        numbers = ["0", "99999"] if counts and 1 < row < len(cells) - 1 else []
        cells[row] = rng.choice(SPOILT + 3 * numbers)
        said = outcome(tmp_path / "t.csv", kind, columns, truth, rng)
        assert said is None or re.search(rf"line {row + 2}\b", said), (seed, name, row, cells[row])
