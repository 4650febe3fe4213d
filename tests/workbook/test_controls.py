import ipywidgets as widgets
import pytest

from sojourn import InputError
from sojourn.workbook.controls import Slider, control


@pytest.mark.parametrize(
    ("name", "given", "typed", "wanted"),
    [
        ("sigma", 0.2, "25%", 0.25),
        ("r", 0.01, " 3,1 % ", 0.031),
        ("r", 0.01, "−2%", -0.02),
        ("K", 5, "4,78", 4.78),
        ("K", 5, "10", 10.0),
        ("S0", 5, "5,7", 5.7),
        ("maturity", 1, "0,5", 0.5),
        ("spread", 0.01, "150bp", 0.015),
        ("steps", 10, "2 500", 2500),
        ("fall", Slider(0.3, percent=True), "41.5%", 0.415),
        (
            "day",
            Slider("2027-01-04", words=["2027-01-04", "2027-01-05"]),
            "2027-01-05",
            "2027-01-05",
        ),
    ],
)
def test_what_is_typed_is_used_exactly(name, given, typed, wanted):
    box = control(name, given, lambda _: None)
    box.set(typed)
    assert (box.value, type(box.value)) == (wanted, type(wanted))


@pytest.mark.parametrize(
    ("name", "given", "typed"),
    [
        ("sigma", 0.2, "25"),
        ("K", 5, "1,234"),
        ("K", 5, ""),
        ("S0", 5, "0"),
        ("gearing", 2, "nan"),
        ("gearing", 2, "inf"),
        ("steps", 10, "2.5"),
        ("fall", Slider(0.3, percent=True), "30"),
        ("day", Slider("2027-01-04", words=["2027-01-04"]), "2027-01-03"),
    ],
)
def test_what_cannot_be_read_is_named_and_changes_nothing(name, given, typed):
    box = control(name, given, lambda _: None)
    before = box.value
    with pytest.raises(InputError, match=f"^{name} "):
        box.set(typed)
    assert box.value == before


def test_the_browsers_rounding_is_no_move_and_a_drag_is():
    asked = []
    slider, text = control("r", 0.031, asked.append).widget.children
    assert (type(slider), text.value) == (widgets.FloatSlider, "3.1%")
    asked.clear()
    for position in (0.03, 0.0325 + 1e-17):
        slider.set_state({"value": position})  # as the browser sends it
    assert asked == [0.0325]


def test_a_label_is_in_words():
    assert control("heat_map", ["K × sigma"], print).widget.description == "heat map"
