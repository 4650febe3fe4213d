"""The scenario's drift, product and credit figures, from its notebook and in process."""

import pandas as pd
import pytest
from support import slow

from sojourn import Contract, InputError, Market, basel, exposure, paper
from sojourn.workbook import scenario, sweep

FEW = {"fixings": 12, "buckets": 12}
OF_THE_PAPER = slice("bsd", "fair_value_error_bp")


def test_lts_true_errors():
    found = scenario.paper_results(
        {"S0": 5.7, "K": 5.2, "sigma": 0.3, "r": 0.01, "maturity": 2, "fixings": 12}
    )
    inputs = {"spot": 5.7, "strike": 5.2, "volatility": 0.3, "rate": 0.01, "maturity": 2}
    lt, bsd = paper.fair_value(**inputs), paper.fair_value(**inputs, fixings=12, method="bsd")
    assert found["fair_value_delta_pct"] == pytest.approx(100 * (lt / bsd - 1))
    assert found["fair_value_error_bp"] == pytest.approx(10_000 * (lt - bsd) / 11.4)


def test_a_drift_moves_the_exposure_and_not_the_cva():
    credit = {"lgd": 0.6, "spread": "200bp", "pfe_level": "99%"}
    plain, drifting = sweep({"drift": ["none", "8%"]} | credit | FEW, in_process=True).itertuples()
    contract = Contract(quantity=1 / 12, strike=4.78, maturity=1, fixings=12)
    options = {"buckets": 12, "paths": 16_384, "pfe_level": 0.99}
    for row, drift in ((plain, None), (drifting, 0.08)):
        profile = exposure(
            contract, Market(spot=5.7, volatility=0.2, rate=0.01, drift=drift), **options
        )
        assert (row.ead_imm, row.peak_pfe) == pytest.approx((1.4 * profile.eepe, profile.peak_pfe))
        if drift is None:
            assert row.cva == pytest.approx(basel.cva(profile, lgd=0.6, spread=0.02))
    assert drifting.epe > 1.1 * plain.epe
    assert (drifting.cva, drifting.lt) == (plain.cva, plain.lt)


@slow
def test_the_notebook_and_the_process_agree_on_every_product(tmp_path):
    points = [
        {"product": "accumulator", "drift": 0.05},
        {"product": "decumulator", "K": 6},
        {"product": "range_accrual", "range_low": 5, "range_high": 7},
    ]
    points = [point | FEW for point in points]
    in_process, by_notebook = sweep(points, in_process=True), sweep(points, tmp_path, workers=1)
    results = slice("bsd", "cva")
    pd.testing.assert_frame_equal(in_process.loc[:, results], by_notebook.loc[:, results])
    for table in (in_process, by_notebook):
        assert table.loc[0, OF_THE_PAPER].notna().all()
        assert table.loc[1:, OF_THE_PAPER].isna().all(axis=None)
        assert table.loc[:, "value":"cva"].notna().all(axis=None)
        assert {*table["notes"], *table["error"]} == {""}


def test_a_sweep_of_another_product_draws_its_value_and_no_deltas(tmp_path):
    sweep({"product": "decumulator", "K": [6, 6.5]} | FEW, tmp_path, in_process=True)
    assert {path.name for path in tmp_path.iterdir()} == {"results.csv", "sweep.png"}


def test_a_misspelt_product_is_not_taken_for_another():
    point = {"S0": 5.7, "K": 4.78, "sigma": 0.2, "r": 0.01, "product": "acumulator"}
    with pytest.raises(InputError, match="did you mean 'accumulator'"):
        scenario.paper_results(point)


@pytest.mark.parametrize(
    ("terms", "drawn"),
    [
        ({}, "lt"),
        ({"monitoring": "continuous"}, "lt"),
        ({"knock_out_up": 6.0}, "value"),
        ({"settlement": 21}, "value"),
        ({"position": "short"}, "value"),
    ],
)
def test_the_papers_quantity_is_drawn_only_for_the_papers_contract(terms, drawn):
    """The contract may differ by a default that was edited, and not only by what is swept."""
    table = sweep({"K": [3.75, 4.78], "paths": 64, **terms}, in_process=True)
    assert scenario.worth_drawing(table, ["K"], ["lt", "value", "epe"]) == [drawn, "epe"]
