import gzip
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import xlwt
from nptdms import ChannelObject, TdmsWriter

from rigctl.errors import InputError
from rigctl.formats.channels import read_channels
from rigctl.formats.guess import plan_record
from rigctl.formats.read import read_table

LOADS = [1.5, -2.25, 3000.5, -4.125]
LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
    "X_Columns\t{columns}\nTime\t10:00:00.5\n***End_of_Header***\t\n"
)
SEGMENT = (
    "\t\nChannels\t2\t\t\nSamples\t2\t2\t\nY_Unit_Label\t{units}\t\nX_Dimension\tTime\tTime\t\n"
    "X0\t0.0\t0.0\t\nDelta_X\t0.25\t0.25\t\n***End_of_Header***\t\t\t\nX_Value\t{names}\tComment\n"
)


def tdms(path):
    about = {"unit_string": "kN", "wf_increment": 0.25}
    with TdmsWriter(path) as writer:
        for half in (LOADS[:2], LOADS[2:]):
            writer.write_segment([ChannelObject("test", "Load", np.array(half), about)])


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["test/load"], file["test/operator"], file["area"] = LOADS, "A", 30.0
        file["test/load"].attrs["Units"], file.attrs["sample_rate"] = b"kN", 4


def mat(path):
    scipy.io.savemat(path, {"test": {"load_kN": LOADS, "name": "A"}, "area": 30.0})


def mat_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["load_kN"], file["name"] = [LOADS], np.array([[65], [66]], "u2")
        file["load_kN"].attrs["MATLAB_class"] = np.bytes_("double")
        file["name"].attrs["MATLAB_class"] = np.bytes_("char")
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:])


def xls(path, cells=LOADS, number_format="General"):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, "Load (kN)")
    for row, cell in enumerate(cells, 1):
        if cell is None:
            sheet.row(row).set_cell_error(0, "#DIV/0!")
        else:
            sheet.write(row, 0, cell, xlwt.easyxf(num_format_str=number_format))
    book.save(path)


def npz(path):
    with path.open("wb") as file:
        np.savez(file, load_kN=LOADS, area=30.0)


@pytest.mark.parametrize(
    ("write", "rate"), [(tdms, 4), (hdf5, 4), (mat, None), (mat_73, None), (xls, None), (npz, None)]
)
def test_each_container_is_known_by_its_content_and_refused_when_cut_short(tmp_path, write, rate):
    write(path := tmp_path / "history")
    sheet = read_table(path)
    for key in (None, "load"):
        column = sheet.column(key)
        assert (column.values.tolist(), column.unit, sheet.sample_rate) == (LOADS, "kN", rate)
    content = path.read_bytes()
    for kept in (len(content) - min(len(content) // 4, 600), len(content) // 2):
        path.write_bytes(content[:kept])
        with pytest.raises(InputError, match=r"history (is cut short|cannot be read as)"):
            read_table(path)


@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_has_its_samples_along_its_longer_side(tmp_path, turned):
    matrix = np.array([range(4), LOADS])
    scipy.io.savemat(tmp_path / "h.mat", {"data": matrix.T if turned else matrix}, format="4")
    assert read_table(tmp_path / "h.mat").column("data 2").values.tolist() == LOADS


def test_packed_numbers_are_unpacked_and_their_gaps_are_gaps(tmp_path):
    with h5py.File(tmp_path / "h.nc", "w") as file:
        file["load"] = np.array([2, 4, -99], "i2")
        file["load"].attrs.update({"scale_factor": 0.5, "add_offset": 10, "_FillValue": -99})
    np.testing.assert_equal(read_table(tmp_path / "h.nc").column().numbers, [11, 12, np.nan])


@pytest.mark.parametrize(
    ("cells", "number_format", "words"),
    [([1, 2, None, 4], "General", "line 4 has '#DIV/0!'"), ([0.02, 0.01], "0.0%", "no numbers")],
)
def test_errors_and_percent_formats_in_xls_are_seen(tmp_path, cells, number_format, words):
    xls(tmp_path / "h.xls", cells, number_format)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / "h.xls").column().values  # noqa: B018


def lvm(columns):
    names, units = "Load\tStroke", "Newtons\tmm"
    if columns == "Multi":
        names, units = "Load\tX_Value\tStroke", "Newtons\t\tmm"
    text = LVM.format(columns=columns)
    for n, load in enumerate(LOADS):
        text += SEGMENT.format(names=names, units=units) * (n % 2 == 0)
        x = "" if columns == "No" else n / 4
        cells = [x, load, *[x] * (columns == "Multi"), n / 2, *["grip reset"] * (n == 1)]
        text += "\t".join(map(str, cells)) + "\n"
    return text


@pytest.mark.parametrize("columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("changes", [{}, {".": ","}, {"\t": ",", "Tab": "Comma"}])
def test_lvm_segments_are_joined(tmp_path, columns, changes):
    text = lvm(columns)
    for old, new in changes.items():
        text = text.replace(old, new)
    (tmp_path / "h.lvm").write_text(text, newline="\r\n")
    sheet = read_table(tmp_path / "h.lvm")
    load, stroke = sheet.column("load"), sheet.column("stroke")
    assert (load.values.tolist(), load.unit, stroke.unit) == (LOADS, "N", "mm")
    assert (stroke.values.tolist(), sheet.sample_rate) == ([0, 0.5, 1, 1.5], 4)


@pytest.mark.parametrize(
    ("good", "bad", "words"),
    [
        ("-2.25", "NaN", "line 18 has 'NaN'"),
        ("0.25\t-2.25", "Lost\t-2.25", "line 18"),
        ("Newtons", "kN", "line 28 is not under"),
    ],
)
def test_a_spoilt_lvm_is_refused_with_its_place(tmp_path, good, bad, words):
    (tmp_path / "h.lvm").write_text(lvm("One").replace(good, bad, 1))
    with pytest.raises(InputError, match=words):
        read_table(tmp_path / "h.lvm").column("load").values  # noqa: B018


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("h.csv.gz", gzip.compress(b"1\n2\n"), "gzip archive"),
        ("h.pdf", b"%PDF-1.4\n1\n2\n", "PDF"),
        ("h.mf4", b"MDF     4.10    \0\0", "ASAM MDF"),
        ("h.xls", b"<html><table><tr><td>1", "HTML"),
        ("h.json", b'{"load": [1, 2]}', "JSON"),
        ("h.bin", b"\x94\x13\xc8\0\0\0\0\0", "catman"),
        ("h.dxd", b"\1\2\0abcdefgh", "Dewesoft"),
        ("h.ods", "content.xml", "OpenDocument"),
        ("h.zip", "h.csv", "ZIP archive"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_known_format_is_named_and_not_called_damaged(tmp_path, name, content, words):
    if isinstance(content, str):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(content, "1\n2\n")
    else:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{words}.* which rigctl does not read"):
        read_table(tmp_path / name)


WAVE = np.sin(2 * np.pi * np.arange(400) / 100)


def channels_of(path, *channels):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("g", *channel) for channel in channels])
    sheet = read_table(path)
    return read_channels(sheet, plan_record(sheet))


@pytest.mark.parametrize(
    ("strain", "about"),
    [
        (WAVE, {"wf_increment": 10.0, "wf_xunit_string": "ms", "unit_string": "Strain"}),
        (WAVE[10:], {"wf_increment": 0.01, "wf_start_offset": 0.1}),
        (WAVE[::2], {"wf_increment": 0.02}),
    ],
)
def test_each_tdms_channel_has_its_own_time(tmp_path, strain, about):
    stress = "Stress", 200 * WAVE, {"wf_increment": 0.01, "unit_string": "MPa"}
    slow = "Temperature", np.ones(4), {"wf_increment": 1.0}
    found = channels_of(tmp_path / "h.tdms", ("Strain", strain / 1e3, about), stress, slow)
    assert found.time[-1] == pytest.approx(4, abs=0.12)
    assert 2e5 * found.strain == pytest.approx(found.stress, abs=0.5)


def test_raw_counts_under_an_unknown_scale_are_refused(tmp_path):
    about = {"unit_string": "MPa", "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Odd"}
    with pytest.raises(InputError, match=r"its scale \(Odd\)"):
        channels_of(tmp_path / "h.tdms", ("Stress", WAVE, about))


def test_a_tdms_file_that_was_never_closed_is_read_with_a_warning(tmp_path):
    tdms(path := tmp_path / "h.tdms")
    content = bytearray(path.read_bytes())
    last = content.rindex(b"TDSm")
    content[last + 12 : last + 20] = b"\xff" * 8
    path.write_bytes(content)
    sheet = read_table(path)
    assert (sheet.column().values.tolist(), "never closed" in sheet.warnings[0]) == (LOADS, True)


@pytest.mark.parametrize(
    ("kind", "fill", "attributes"),
    [
        ("f4", 0, {"missing_value": [-999.9, 7.0]}),
        ("f4", -999.9, {}),
        ("i2", 0, {"valid_range": [0, 10]}),
        ("i2", 0, {"valid_max": 10, "_Unsigned": "true"}),
    ],
)
def test_netcdfs_other_marks_of_a_gap(tmp_path, kind, fill, attributes):
    with h5py.File(tmp_path / "h.nc", "w") as file:
        stored = np.array([2, -999.9, 4]).astype(kind)
        file.create_dataset("load", data=stored, fillvalue=fill).attrs.update(attributes)
    np.testing.assert_equal(read_table(tmp_path / "h.nc").column().numbers, [2, np.nan, 4])


def test_vectors_are_read_beside_matlabs_own_objects(tmp_path):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def matrix(of_class, *parts):
        return element(14, element(6, struct.pack("<II", of_class, 0)) + b"".join(parts))

    handle = matrix(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    string = matrix(17, *(element(1, word) for word in (b"name", b"MCOS", b"string")), handle)
    mat(path := tmp_path / "h.mat")
    path.write_bytes(path.read_bytes() + 2 * string)
    assert read_table(path).column().values.tolist() == LOADS
