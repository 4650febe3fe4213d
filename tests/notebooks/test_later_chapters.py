"""What the chapters conclude, held against their stored outputs. nbval keeps those current."""

import re

import pytest
from support.chapters import cells_of, said


@pytest.mark.parametrize("chapter", range(6, 17))
def test_the_next_link_goes_to_the_next_number(chapter):
    link = re.search(r"\[(\d+)\. .*?\]\((\d+)_", cells_of(chapter)[-1].source)
    assert [int(number) for number in link.groups()] == [chapter + 1] * 2


def test_the_papers_quantity_is_no_exposure_and_its_gap_is_discounting():
    theirs, basel = said(3, "5.70 | # | #")
    assert theirs < 0 < basel
    theirs, basel = said(3, "4.78 | # | #\n5.70")
    assert 1 - theirs / basel == pytest.approx(1 / 8, abs=0.01)
    (apart,), (alike,) = said(3, "as in Table 2: #%"), said(3, "discounted alike: #%")
    assert 10 * alike < apart < 0.07


def test_the_client_usually_wins_a_little_and_sometimes_loses_much():
    winners, gain = said(6, "#% gain, and their median gain is #.")
    assert winners > 75
    assert said(6, "The worst 1% lose #")[0] > 10 * gain


@pytest.mark.parametrize("figure", ["The zero-cost strike", "Delta", "Gamma"])
def test_one_local_time_gives_the_librarys_strike_and_greeks(figure):
    by_hand, by_library = said(6, f"{figure} is # by hand, and # by the library.")
    assert by_hand == pytest.approx(by_library, rel=1e-4)


def test_a_barrier_takes_the_clients_exposure_and_leaves_most_of_the_banks():
    without, with_it = said(7, "the client from # to #.")
    assert with_it < without / 100
    without, with_it = said(7, "the bank from # to #.")
    assert 0.75 * without < with_it < without


def test_equal_steps_miss_the_peaks():
    assert said(7, "equal steps find #%")[0] < 70
    peak, on_equal_steps = said(7, "The peak EE is #. On equal steps it is #.")
    assert on_equal_steps < 0.7 * peak


def test_margin_can_cut_exposure_or_raise_it_many_times():
    none, both, only_they, only_we = said(8, "only we post\ninternal model | # | # | # | #")
    assert only_they < both < none < only_we
    none, both, *_ = said(8, "internal model | # | # | # | #\nCEM | 3,000,000 |")
    assert both > 10 * none


def test_the_standard_methods_ask_for_many_times_the_internal_models_capital():
    internal, cem, saccr = said(8, "# by the internal model\n  # by CEM\n  # by SA-CCR")
    assert min(cem, saccr) > 4 * internal
    cva, rule_of_thumb = said(8, "CVA is #. The rule of thumb, spread × EPE, gives #.")
    assert cva == pytest.approx(rule_of_thumb, rel=0.05)


def test_a_fall_makes_the_claim_far_larger_than_the_first_days_exposure():
    assert said(9, "July, at #.")[0] > 4 * said(9, "and EEPE #.")[0]


def test_a_flat_volatility_understates_the_usual_trade():
    for figure in ("value", "EPE", "peak PFE"):
        flat, smile = said(10, f"the {figure} too low: #, not #")
        assert flat < 0.8 * smile
    assert said(10, "today's price: # points")[0] < said(10, "today: # points")[0] / 2


def test_the_local_volatility_trends_twice_as_steeply_as_the_quotes_and_zigzags():
    for expiry in ("0.1", "0.52", "1.8"):
        quoted, local, _ = said(10, f"{expiry} years | # | # | #")
        assert local / quoted == pytest.approx(2, abs=0.4)
    assert said(10, "1.8 years | # | # | #")[2] > 5


def test_a_volatility_that_matches_the_value_leaves_the_peak_pfe_too_low():
    flat, smile = said(10, "Its peak PFE is #, and the smile's is #.")
    assert flat < 0.9 * smile


def test_the_mean_alone_misses_much_of_an_asian_call_and_of_the_exposure():
    assert max(said(11, "The mean alone gives #% to #%")) < 80
    assert said(11, "has a mean of #")[0] < 0.9 * said(11, "an EE of #,")[0]


def test_the_whole_law_gives_the_published_calls_and_the_simulated_exposure():
    assert said(11, "The largest gap between the last two columns is #.")[0] < 3e-6
    by_law, by_paths = (said(11, f"{row} | # | # | # | #") for row in ("whole law", "paths"))
    assert by_law[:3] == pytest.approx(by_paths[:3], abs=4e-4)
    assert by_law[3] == pytest.approx(by_paths[3], abs=0.02)
    assert said(11, "The mean is #, and the variance #.") == [1 / 2, 1 / 8]


def test_the_clients_figures_by_hand_are_the_librarys():
    assert said(12, "The barrier changes the bank's value by +#.")[0] > 0
    assert said(12, "pledge runs out after a fall of #%") < said(
        12, "cash runs out after a fall of #%"
    )
    for part, sign in (("accumulator", 1), ("decumulator", -1), ("pledge", -1)):
        by_hand, error, by_library = said(12, f"\n{part} | # | # | #\n")
        assert by_hand == pytest.approx(by_library, abs=3 * error)
        assert sign * by_library > 0
    by_hand, by_library = said(12, "\n0.1 | # | #")
    assert by_hand == pytest.approx(by_library, rel=0.05)


@pytest.mark.parametrize("name", ["volatility", "rate"])
@pytest.mark.parametrize("figure", ["EEPE", "peak PFE", "EAD", "CVA"])
def test_the_simulated_slopes_are_the_quadratures(name, figure):
    (table,) = (
        output["data"]["text/plain"]
        for cell in cells_of(7)
        for output in cell.get("outputs", [])
        if "its error | by quadrature" in output.get("data", {}).get("text/plain", "")
    )
    row = re.search(rf"^{name} \| {figure} \| (.*)", table, re.MULTILINE)[1]
    slope, error, exact, narrow = map(float, row.split(" | "))
    assert slope == pytest.approx(exact, abs=3 * error + 0.01 * abs(exact))  # of three digits
    assert narrow == pytest.approx(exact, rel=0.02)
    assert error < 0.1 * abs(exact)
