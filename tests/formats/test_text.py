import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigctl.errors import InputError
from rigctl.formats import delimited, read
from rigctl.formats.read import read_table

LOADS = [1.5, -2.25, 3000.5, -4.125]


@pytest.fixture
def table(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "h.csv")

    return write_and_read


@given(
    values=st.lists(st.integers(-(10**7), 10**7).map(lambda n: n / 16), min_size=2, max_size=30),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Prüfung 7\n\n", "# exported\nRate{0}100\nOperator{0}A\n"]),
    units=st.booleans(),
    trailing=st.booleans(),
    blank=st.booleans(),
)
def test_any_way_of_saving_gives_the_same_values(
    tmp_path_factory, values, marks, encoding, line_end, title, units, trailing, blank
):
    separator, decimal = marks
    rows = [["Zeit", "Last"], ["s", "kN"]] if units else [["Zeit(s)", "Last[kN]"]]
    rows += [[f"{n / 4:.2f}", f"{value:.4f}"] for n, value in enumerate(values)]
    lines = [separator.join(row).replace(".", decimal) + separator * trailing for row in rows]
    lines[-1:] = [""] * blank + lines[-1:]
    text = (title.format(separator) + "\n".join(lines)).replace("\n", line_end)
    path = tmp_path_factory.getbasetemp() / "saved.txt"
    path.write_bytes(text.encode(encoding))
    for key in ("LAST", 2, "2", None):
        column = read_table(path).column(key)
        assert (column.values.tolist(), column.unit) == (values, "kN")


@given(st.text('0123456789.,;-e\t\n"# ab', max_size=60))
def test_any_text_is_read_or_refused_and_never_crashes(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "noise.txt"
    path.write_text(text)
    try:
        values = read_table(path).column(1).values
    except InputError as error:
        values = np.array([str(error).index("noise.txt")])
    assert np.isfinite(values).all()


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2.25\n3000.5\n-4.125",
        "Axial load\n1,5\n-2,25\n3000,5\n\N{MINUS SIGN}4,125\n",
        "# time load\n0 1.5\n1 -2.25\n# a remark\n2 3.0005D3\n3 -4.125\n",
        "#rate,100\nt,load\n0,1.5\n########,-2.25\n# 2,7\n#note\n3,3000.5\n4,-4.125\n",
        "Time (s)  Axial load (kN)\n0  1.5\n1  -2.25\n2  3000.5\n3  -4.125\n",
        'sep=,\nstamp,load\n2026-01-01T00:00,"1,5"\nnoon,"-2,25"\nx,"3000,5"\ny,"-4,125"\n',
        '"Test Run: 1"\n\n"Time","Load"\n"sec","N"\n0,1.5\n1,-2.25\n\n'
        '"Test Run: 1"\n"Date: 2"\n"Time","Load"\n"sec","N"\n2,3000.5\n3,-4.125\n',
    ],
)
def test_layouts_that_labs_bring(table, text):
    assert table(text).column().values.tolist() == LOADS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0\n5\nnan\n-5\n3\n", "line 3 has 'nan'"),
        ("n/a\n5\n-5\n3\n", "line 1 has 'n/a'"),
        ("load\n#DIV/0!\n5\n-5\n", "line 2 has '#DIV/0!'"),
        ("load\n1\n#NV\n-5\n", "line 3 has '#NV'"),
        ("load\n1\n#N/D\n-5\n", "line 3 has '#N/D'"),
        ("load\n1\n#¡VALOR!\n-5\n", "line 3 has '#¡VALOR!'"),
        ("load\n1\n#ЗНАЧ!\n-5\n", "line 3 has '#ЗНАЧ!'"),
        ("no,load\n1,1.5\n#2,9.5\n3,-5.5\n", "line 3 may be a comment or data"),
        ("no,load\n#1,9.5\n2,1.5\n3,-5.5\n", "line 2 may be a comment or data"),
        ("1.500\n-250\n12.000\n-900\n", "thousands"),
        ("t\tload\n0.5\t1.500\n1.0\t-250\n", "thousands"),
        ("t,load\n0,50\n1,-90\nt,load,strain\n2,6,1\n3,-6,0\n", "line 3 has numbers above"),
        ("Max (kN),Min (kN)\n10,1\n20,2\n30,-3\n", "say which column"),
        ('load\n1\n""\n5\n', "line 3 has no value"),
        ("load\nabout 1.5\n5\n-5\n", "line 2: cannot tell"),
        ("about 999\n5\n-5\n", "line 1: cannot tell"),
        ("load\n1\n5\nabout 2\n-5\n", "line 4 has 'about 2'"),
        ("t,load\n0,\n1,5.5\n2,-5.5\n", "line 2 has no value"),
        ("t,load\n0,1.5\n1,1,234.5\n2,-5.5\n", "line 3 has 3 values"),
        ("t,load\n0,1.5\n1,2.5\nTotal,4.0\n", "line 4 has 'Total"),
        ("t a load\n0 1 1.5\n1 2.5\n2 1 3.5\n", "spaces do not show"),
        ("t,load\ns,kN\n0,1.5\n1,2.5\nt,load\ns,N\n2,3.5\n", "same headings"),
        ("1,5\n2,7\n-3,1\n", "two columns or a decimal comma"),
        ("t;load\n0;1.250\n1;-500\n", "thousands"),
        ("t\tload\n0\t1,250\n1\t-2,500\n", "thousands"),
        ("t;load\n0;1,5\n1;1.234,5\n2;2,5\n", "line 3 has '1.234,5'"),
        ("a,b\n3.5,1\n1.5,2\n", "say which column"),
        ("time,load\n0,\n1,\n", "line 2 has no value"),
        ("time,load\n", "no numbers"),
        ("1\n2\n3\n4\n5\n\0\0", "line 6 has zero bytes"),
        ("1 " * 10**5, "characters long"),
    ],
    ids=lambda value: value[:24],
)
def test_what_could_be_misread_is_refused_with_its_place(table, text, words):
    with pytest.raises(InputError, match=words):
        table(text).column().values  # noqa: B018


@pytest.mark.parametrize(
    "word", ["(percent)", "[Percent]", "pct", "(Prozent)", "\uff08\uff05\uff09"]
)
def test_percent_may_be_written_in_other_ways(table, word):
    assert table(f"Strain {word}\n0.15\n-0.15\n").column().unit == "%"


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Strain%", "%"),
        ("stress_max_MPa", "MPa"),
        ("Strain (%) axial", "%"),
        ("Strain [µm/mm]", "mm/m"),
        ("Strain (mε)", "mm/m"),
        ("Strain (x10^-3)", "x10^-3"),
        ("Strain (axial)", ""),
        ("Axial Force\nкН", "kN"),  # noqa: RUF001
    ],
)
def test_a_unit_in_a_heading_is_never_lost(table, heading, unit):
    assert table(f"{heading}\n0.05\n-0.05\n").column().unit == unit


@pytest.mark.parametrize(
    "heading",
    [
        "Time,Load\ns,kN\nChannel: 0,Channel: 1\nFilter: none,Filter: 10 Hz\nunused,unused\n",
        "Operator,A\nTime,Load\ns,kN\nSmp,Avg\n",
        "Time,Load\nDev1/ai0,Dev1/ai1\ns,kN\n",
        "Time (s),Load (kN)\ngain=1,gain=2\n",
        "Running,Axial\nTime,Load\ns,kN\n",
        '"Time\n(s)","Load\n(kN)"\n',
    ],
)
def test_names_and_units_are_found_among_details(table, heading):
    rows = [f"{n},{load}\n" for n, load in enumerate(LOADS)]
    column = table(heading + "".join(rows[:2]) + heading + "".join(rows[2:])).column("load")
    assert (column.values.tolist(), column.unit) == (LOADS, "kN")


def test_a_note_with_line_breaks_keeps_the_names_and_the_line_numbers(table):
    sheet = table('note,t,load\n"grip ""A""\nreset,\nagain",0,2\nok,1,9\n,2,3\nok,3,?\n')
    assert sheet.column("note").cells == ('grip "A" reset, again', "ok", "", "ok")
    with pytest.raises(InputError, match="line 7 has '"):
        sheet.column("load").values  # noqa: B018


def test_ditto_marks_swallow_no_row(table):
    text = 't,load,note\n0,1.5,ok\n1,-2.25,"\n2,3000.5,"\n3,-4.125,ok\n'
    assert table(text).column("load").values.tolist() == LOADS


@pytest.mark.parametrize("last", ["Total,6,22", "Summe:,,22", "Mean,1.5,5.5", "all,6,22", ",,22"])
def test_a_row_that_sums_up_is_no_sample(table, last):
    with pytest.raises(InputError, match=r"line 6 .* not a sample"):
        table(f"bar,t,load\nA,0,2\nA,1,9\nA,2,3\nA,3,8\n{last}\n")


@pytest.mark.parametrize("labels", [("max", "min", "max", "min"), ("ok", "ok", "max", "ok")])
def test_labels_of_peaks_are_no_totals(table, labels):
    rows = "".join(f"{label},{load}\n" for label, load in zip(labels, LOADS, strict=True))
    assert table("kind,load\n" + rows).column("load").values.tolist() == LOADS


def test_a_gap_in_one_column_spares_the_others(table):
    sheet = table("load,width\n1.5,13\n-2.25,\n3000.5\n-4.125,,\n")
    assert sheet.column("load").values.tolist() == LOADS
    with pytest.raises(InputError, match="did you mean 'width'"):
        sheet.column("widht")


def test_a_fault_is_placed_however_the_file_is_cut_into_chunks(table, monkeypatch):
    monkeypatch.setattr(delimited, "_CHUNK", 64)
    rows = [f"{n},{n % 7}.5" for n in range(500)]
    assert table("t,x\n" + "\n".join(rows)).column("t").values.tolist() == list(range(500))
    rows[400] = "400,oops"
    with pytest.raises(InputError, match="line 402 has 'oops'"):
        table("t,x\n" + "\n".join(rows)).column("x").values  # noqa: B018


def test_a_file_over_the_limit_is_refused(table, monkeypatch):
    monkeypatch.setattr(read, "LARGEST_FILE", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        table("1\n2\n" * 5)


MPT = (
    "MTS793|MPT|DEU|1|2|,|.|:|49|1|1|A\n\n"
    "Bediener Information\t\tZeit:\t1,5\ts\nDurchmesser\t6,0\nBediener Information Ende\n\n"
    "Datenerfassung\t\t\tZeit:\t{0}\ts\nLaufzeit\tAxial Kraft\ns\tkN\n0,1\t1,5\n0,2\t-2,25\n\n"
    "{1}\t\t\tZeit:\t9,5\ts\nLaufzeit\tAxial Kraft\ns\tkN\n0,3\t3000,5\n0,4\t-4,125\n"
)


def test_mpt_blocks_are_joined_unless_they_are_of_different_acquisitions(table):
    column = table(MPT.format("4,5", "Datenerfassung"), "cp1252").column("axial kraft")
    assert (column.values.tolist(), column.unit) == (LOADS, "kN")
    mixed = table(MPT.format("4,5", "Spitzenwerte"))
    assert mixed.column("Spitzenwerte: Axial Kraft").values.tolist() == LOADS[2:]
    with pytest.raises(InputError, match="several columns"):
        mixed.column("Axial Kraft")


@pytest.mark.parametrize(("good", "bad"), [("0,4\t-4,125", "0,4"), ("0,3\t", "x\t")])
def test_a_damaged_mpt_row_is_named(table, good, bad):
    with pytest.raises(InputError, match=r"line 1[67]"):
        table(MPT.format("4,5", "Datenerfassung").replace(good, bad)).column(2).values  # noqa: B018


def test_instron_headings_are_found_by_their_short_names(table):
    heading = '"Load(8800 (0,1):Load):Maximum (kN)","Load(8800 (0,1):Load):Minimum (kN)"'
    column = table(f"Total Cycles,{heading}\n1,2.5,-3\n2,2.4,-2.9\n", "utf-8-sig").column(
        "load:minimum"
    )
    assert (column.values.tolist(), column.unit) == ([-3, -2.9], "kN")


@pytest.mark.parametrize(
    ("name", "key", "size", "first", "unit"),
    [
        ("sae-transmission.txt", None, 1708, 999, ""),
        ("coupon-sequence.txt", None, 1340, 0, ""),
        ("s355-cyclic.csv", "sigma_true", 634, 0, ""),
        ("mts-mpt-cyclic.dat", "Axial Fuerza", 510, -8.9147396, "kgf"),
        ("instron-trends.csv", "Load:Maximum", 207, 2.595424652, "kN"),
    ],
)
def test_other_labs_text_files(shared_data, name, key, size, first, unit):
    column = read_table(shared_data / name).column(key)
    assert (column.values.size, column.values[0], column.unit) == (size, first, unit)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_program_and_its_material_saved_by_notepad(cli, tmp_path, encoding):
    from helpers.bench import STEEL, sine_step, write_program

    program = write_program(tmp_path, sine_step(), material=STEEL | {"name": "Prüfstahl"})
    clean = cli("predict", program, "--json").json
    for path in tmp_path.glob("*.toml"):
        path.write_bytes(
            path.read_text("utf-8").replace(" =", "\xa0=").replace("\n", "\r\n").encode(encoding)
        )
    assert cli("predict", program, "--json").json == clean


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("#time  load", "{n}  {load}   # step {n}, 4 kN"),
        ("time,load", "{n},{load} // a remark"),
        ("t;load", "{n};{load},0 #peak"),
        ("#Description     Boom      load", "{n}\t7\t{load}"),
        ("Test 5\n# time, boom, load\n# s, kN, kN", "{n} 7 {load}"),
        ("Clock,Boom,load\ns,kN,kN\nRange 9 s,Range 9 kN,Range 5 kN", "{n},7,{load}"),
        ("Time,load\ns,kN\nTare value:0 s,Tare value:0 kN", "{n},{load}"),
    ],
)
def test_remarks_details_and_names_that_are_set_apart_otherwise(tmp_path, heading, row):
    rows = (row.format(n=n, load=load) for n, load in enumerate([0, 4, -2, 6]))
    (tmp_path / "h.txt").write_text("\n".join([heading, *rows]))
    assert read_table(tmp_path / "h.txt").column("load").values.tolist() == [0, 4, -2, 6]
