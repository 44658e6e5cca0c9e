"""What units and distances mean."""

import pytest

import tailpanel as tp
from tailpanel._base import units
from tailpanel._base.nearby import kilometres


@pytest.mark.parametrize(
    ("written", "metres"),
    [("km", 1000), ("Metres", 1), ("US survey foot", 0.3048), ("100 m", 100), ("m2", 0), ("", 0)],
)
def test_a_length_in_metres(written, metres):
    assert units.metres_in(written) == pytest.approx(metres)


@pytest.mark.parametrize(
    ("written", "is_physical", "is_temperature"),
    [
        ("m3/s", True, False), ("hPa", True, False), ("°F", True, True), ("K/day", True, False),
        ("USD", False, False), ("USD/m", False, False), ("%", False, False), ("", False, False),
    ],
)  # fmt: skip
def test_what_units_measure(written, is_physical, is_temperature):
    assert units.is_physical(written) == is_physical
    assert units.is_temperature(written) == is_temperature


@pytest.mark.parametrize(
    ("written", "seconds", "total"),
    [
        ("mm/day", 86_400, "mm"), ("mm", 86_400, "mm"), ("mm/day", 0, "mm/day"),
        ("mm/h", 86_400, "mm/h day"), ("mm/h", 3 * 3600, "mm/h (3 h)"), ("K", 0.5, "K (0.5 s)"),
        ("degC", 31 * 86_400, "degC month"), ("m3/s", 30 * 86_400, "m3/s month"),
    ],
)  # fmt: skip
def test_the_units_of_a_total(written, seconds, total):
    assert units.total_units(written, seconds) == total


@pytest.mark.parametrize(
    ("radius", "size", "words"),
    [("5000m", 5, "within 5 km"), ("10 MI", 16.09344, "within 16.0934 km"), (3, 3, "within 3")],
)
def test_a_radius(radius, size, words):
    assert kilometres(radius) == pytest.approx(size)
    assert str(tp.nearby(radius)) == words


@pytest.mark.parametrize("radius", [0, "0km", "1e999", "1.2.3km", "far", None, [3]])
def test_what_is_no_radius(radius):
    with pytest.raises(tp.ArgumentError, match="must be a distance"):
        tp.nearby(radius)
