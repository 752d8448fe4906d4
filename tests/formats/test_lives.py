import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from rigctl.errors import InputError
from rigctl.formats.lives.columns import meaning
from rigctl.formats.lives.read import read_lives

STRAINS, CYCLES = [0.02147, 0.01135, 0.0034], [300, 15_000, 2_000_000]


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "lives.csv").write_text(text, "utf-8")
        return read_lives(tmp_path / "lives.csv", **options)

    return write_and_read


def column(lives, name):
    return [getattr(specimen, name) for specimen in lives.specimens]


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("Total Strain Range (%)", ("strain", "%", 0.5)),
        ("strain_amplitude_pct", ("strain", "%", 1)),
        ("StrainAmplitude", ("strain", "", 1)),
        ("Strain amplitude, Δε/2 (mm/mm)", ("strain", "mm/mm", 1)),
        ("Δεt [%]", ("strain", "%", 0.5)),
        ("εa (µε)", ("strain", "microstrain", 1)),
        ("Strain amp. (x10^-3)", ("strain", "", 1e-3)),
        ("Dehnungsamplitude in %", ("strain", "%", 1)),
        ("Plastic strain amplitude (%)", ("plastic", "%", 1)),
        ("Δεp/2", ("plastic", "", 1)),
        ("Δεe/2", ("elastic", "", 1)),
        ("Half-life stress amplitude (ksi)", ("stress", "ksi", 1)),
        ("Stress range at 50% Nf (MPa)", ("stress", "MPa", 0.5)),
        ("Sa (N/mm²)", ("stress", "MPa", 1)),
        ("Load amplitude (kN)", ("stress", "kN", 1)),
        ("mean_stress_MPa", ("mean", "MPa", 1)),
        ("Smax, MPa", ("max", "MPa", 1)),
        ("Stress ratio R", ("ratio", "", 1)),
        ("Cycles to Failure (Nf)", ("life", "", 1)),
        ("Cycles to 25% load drop", ("life", "", 1)),
        ("No. of load cycles", ("life", "", 1)),
        ("Fatigue life, N", ("life", "", 1)),
        ("2Nf", ("life", "", 0.5)),
        ("Life (10³ cycles)", ("life", "", 1e3)),
        ("Cycles (millions)", ("life", "", 1e6)),
        ("Specimen No.", ("name", "", 1)),
        ("True strain amplitude", ("strain", "", 1)),
        ("Controlled strain range (%)", ("strain", "%", 0.5)),
        ("Half strain range (%)", ("strain", "%", 1)),
        ("Strain pk-pk (%)", ("strain", "%", 0.5)),
        ("Dehnschwingbreite [%]", ("strain", "%", 0.5)),
        ("Saturated stress amplitude (MPa)", ("stress", "MPa", 1)),
        ("Stress range at Nf/2 (MPa)", ("stress", "MPa", 0.5)),
        ("2Sa (MPa)", ("stress", "MPa", 0.5)),
        ("Cycles ('000)", ("life", "", 1e3)),
        ("Life (M)", ("life", "", 1e6)),
        ("Half cycles to failure", ("life", "", 0.5)),
        ("Nf50", ("life", "", 1)),
        ("Failed (Y/N)", None),
        ("Target cycles", None),
        ("Strain rate (1/s)", None),
        ("Mean strain (%)", None),
        ("Cycles at half life", None),
        ("First cycle stress amplitude (MPa)", None),
        ("log Nf", None),
    ],
)
def test_headings_that_people_type(heading, expected):
    found = meaning(heading)
    assert (found and (found.quantity, found.unit, found.scale)) == expected


@pytest.mark.parametrize(
    "text",
    [
        'strain amplitude,cycles\n2.147%,300\n1.135 %,"15,000"\n0.34%,">2,000,000"\n',
        "strain amplitude (%);Nf\n2,147;300\n1,135;15.000\n0,34;2.000.000+\n",
        "strain amplitude (%)\tNf\n2.147\t300\n1.135\t15,000\n0.34\t2 000 000 (run-out)\n",
        "strain amplitude (%)\tNf\n2.147\t3e2\n1.135\t1.5 x 10^4\n0.34\t2·10⁶*\n* did not fail\n",
        "strain amplitude (%),life\n2.147,300 cycles\n1.135,15k\n0.34,runout at 2M\n",
        "Steel 7\nid,strain,cycles to,remark\n,amplitude (%),failure\n#1,2.147,300,grip slipped\n"
        "#2,1.135,15000,cracked at the shoulder\n#3,0.34,2000000,no failure\nMean,1.2,671767\n",
        "| strain range | 2Nf | result |\n|--|--|--|\n| 0.04294 | 600 | F |\n"
        "| 0.0227 | 30000 | broke |\n| 0.0068 | 4000000 | RO |\n",
        "id,max strain (%),min strain (%),Nf\nA,2.147,-2.147,300\nB,2.27,0,~15000\n"
        "C*,0.34,-0.34,2e6\n* unbroken\n",
        "% strain amplitude,N,end\n+/-2.147,300,drop\n+/-1.135,15000\n+/-0.34,2e6,cycle limit\n",
        "strain amplitude,cycles,failed?\n0.02147,300,yes\n0.01135,15000,Y\n0.0034,2e6,no\n",
        "strain amplitude,cycles,Run-out\n0.02147,300\n0.01135,15000,-\n0.0034,2e6,x\n",
        "strain amplitude,cycles,\n0.02147,300,\n0.01135,15000,\n0.0034,2e6,Durchläufer\n",
        "strain amplitude,cycles,status (1 = failed)\n0.02147,300,1\n0.01135,15000,1\n0.0034,2e6,0",
        "strain amplitude  cycles  runout\n0.02147  300  FALSE\n0.01135  15000  FALSE\n"
        "0.0034  2e6  TRUE\n",
    ],
)
def test_every_way_of_typing_gives_the_same_tests(read, text):
    lives = read(text)
    assert column(lives, "strain") == pytest.approx(STRAINS)
    assert (column(lives, "cycles"), column(lives, "runout")) == (CYCLES, [False, False, True])


def test_workbooks_and_arrays(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Strain amplitude (%)", "Cycles", "Runout"])
    for row in zip(STRAINS, CYCLES, [False, False, True], strict=True):
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "0.00%"
    book.save(tmp_path / "lives.xlsx")
    columns = {"strain_amplitude": STRAINS, "cycles": CYCLES, "runout": [False, False, True]}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "lives.parquet")
    for name in ("lives.xlsx", "lives.parquet"):
        lives = read_lives(tmp_path / name)
        assert column(lives, "strain") == pytest.approx(STRAINS)
        assert column(lives, "runout") == [False, False, True]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Sa (MPa),Sm (MPa),N\n90,110,1234", {}),
        ("max stress (MPa),min stress (MPa),N\n200,20,1234", {}),
        ("max stress (MPa),R,N\n200,0.1,1234", {}),
        ("Tests at R = 0.1\nstress range (MPa),N\n180,1234", {}),
        ("max load (kN),N\n2,1234", {"area": 10, "ratio": 0.1}),
    ],
)
def test_any_two_measures_of_a_cycle_give_amplitude_and_mean(read, text, options):
    (specimen,) = read(text, **options).specimens
    assert (specimen.stress, specimen.mean) == pytest.approx((90, 110))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("flag\n300,1000,0\n200,9000,1", "may mark run-outs"),
        ("status\n300,1000,0\n200,9000,1", "may mark run-outs"),
        ("\n300,1000\n200,9000,x", "may mark run-outs"),
        ("broke\n300,1000,0\n250,2000,0\n200,9000,1", "the other way round"),
        ("result\n300,1000,broke\n200,9000,fine", "line 3 has 'fine'"),
        ("note\n300,1000\n200,9000,stopped over the weekend", "cannot tell"),
        ("note\n300,1000\n200,9000,run-out; failed when retested", "cannot tell"),
        ("runout\n300,1000,0\n200,>9000,0", "cannot tell"),
        ("result\n300,1000,F\n200,9000,ro\u0302ti", "cannot tell"),
        ("note\n300,1000\n200,9000*", "cannot tell"),
        ("note\n300,1000\nRun-outs\n200,9000", "may head the run-outs"),
        ("note\n300,1000\n200,15,000", "needs quotes"),
        ("note\n300,1000\n200,1,500,000", "needs quotes"),
        ("note\n300.5,800\n200,1.500", "thousands separator"),
        ("note\n300,1000\n200-250,9000", "line 3 has '200-250'"),
        ("note\n300,1000\n200,#DIV/0!", "not a number"),
        ("R\n300,9000,0.1\n250,1000,", "other rows have a ratio"),
        ("note\n300,0.02", "no life is so short"),
        ("note\n300,0", "greater than zero"),
    ],
)
def test_what_could_be_misread_is_refused(read, rows, words):
    with pytest.raises(InputError, match=words):
        read(f"stress amplitude (MPa),cycles,{rows}\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("strain amplitude,cycles\n0.5,1000", "too large for a ratio"),
        ("stress amplitude,cycles\n300,1000", "no unit"),
        ("max stress (MPa),cycles\n300,1000", "--ratio"),
        ("load amplitude (kN),cycles\n3,1000", "--area"),
        ("time,cycles\n3,1000", "it has 'time', 'cycles'"),
    ],
)
def test_what_is_missing_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("rows", "words", "runouts"),
    [
        ("tulos\n300,1000,murtui\n250,4000,murtui\n200,9000,ehjä", "may mark run-outs", [0, 0, 0]),
        ("note\n300,1000\n200,1e7\n190,1e7", "taken for run-outs", [0, 1, 1]),
        ("note\n300,1000\n200,1e7", "taken for a failure", [0, 0]),
        ("note\n300,1000\n250,20,invalid\n200,", "line 4 lacks a value", [0]),
        ("result\n300,1000,broke\n250,4000,broke\n200,9000", "may mark run-outs", [0, 0, 0]),
        ("Sm (MPa)\n300,9000,50\n250,1000,", "has no value in line 3", [0, 0]),
        ("material\n300,9000,A\n250,1000,B", "differ in 'material'", [0, 0]),
    ],
)
def test_what_is_assumed_is_said(read, rows, words, runouts):
    lives = read(f"stress amplitude (MPa),cycles,{rows}\n")
    assert any(words in warning for warning in lives.warnings)
    assert column(lives, "runout") == runouts


def test_a_staircase_needs_no_lives(read):
    lives = read("Stress amplitude (MPa),Result\n210,x\n200,o\n210,x\n")
    assert column(lives, "runout") == [False, True, False]
    assert np.isnan(column(lives, "cycles")).all()


def test_comments_are_no_headings_and_a_unit_alone_may_be_one(read):
    lives = read("# Made-up coupons, in bending,\n# flat, polished,\nMPa,kilocycles\n380,21.4\n")
    assert (column(lives, "stress"), column(lives, "cycles")) == ([380], [21_400])


def test_a_specimen_that_is_listed_again_after_its_run_out_is_named(read):
    lives = read("Sample,Sa (MPa),Nf\nK1,200,>1e7\nK1,300,52000\n")
    assert lives.warnings == [f"lives.csv: K1 {lives.specimens[1].remark}"]
    assert "had run out" in lives.warnings[0]
