import pytest

from rigctl import units
from rigctl.units import parse, parse_strain


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1 ksi", "MPa", 6.894757),
        ("0.25in", "mm", 6.35),
        ("2 N/mm²", "MPa", 2),
        ("3 cm2", "mm^2", 300),
        ("\N{MINUS SIGN}1 kip", "N", -4448.222),
        ("1 %/s", "/s", 0.01),
        ("120 /min", "Hz", 2),
    ],
)
def test_quantities_are_converted(text, unit, value):
    assert parse(text, unit) == pytest.approx(value, rel=1e-6)


def test_the_usual_units_are_as_pint_has_them():
    for (unit, into), factor in units._USUAL.items():
        pints = units._registry().Quantity(1.0, unit).to(into).magnitude
        assert factor == pytest.approx(pints, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("text", "unit", "words"),
    [
        (250, "MPa", "no unit"),
        ("250 mPa", "MPa", "millipascal"),
        ("250 kN", "MPa", "cannot be converted"),
        ("1,5 MPa", "MPa", "comma"),
        ("60 rpm", "Hz", "cannot be converted"),
        ("1 m**9**9**9", "mm", "not a known unit"),
        ("1e999 MPa", "MPa", "finite"),
        (True, "", "finite number"),
    ],
)
def test_what_could_be_misread_is_refused(text, unit, words):
    with pytest.raises(ValueError, match=words):
        parse(text, unit)


def test_a_bare_strain_is_a_ratio_unless_it_looks_like_a_percentage():
    assert parse_strain(0.19) == 0.19
    assert parse_strain("500 microstrain") == pytest.approx(5e-4)
    with pytest.raises(ValueError, match=r'"-0\.2 %"'):
        parse_strain(-0.2)
