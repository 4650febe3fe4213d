import nbformat
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, slow

from sojourn import Contract, InputError, Market, exposure, paper
from sojourn.workbook import notebooks, replication

NOTEBOOK = ROOT / "notebooks" / "replication.ipynb"


@pytest.mark.parametrize(
    "given",
    [
        *("3 3.5 4", "3, 3.5, 4", "3,3.5,4", "3; 3,5; 4", "[3, 3.5, 4]", "3:4:0.5", "3, 3.5:4:0.5"),
        [3, "3,5", 4, 4],
        np.array([3, 3.5, 4]),
        {"start": 3, "stop": 4, "count": 3},
    ],
)
def test_every_way_to_list_strikes(given):
    assert replication.grid(K=given)["strike"] == [3, 3.5, 4]


@pytest.mark.parametrize(
    ("inputs", "said"),
    [
        ({"K": (4, 78)}, "a decimal needs a point"),
        ({"K": "95 100"}, "may be several values"),
        ({"K": "[3,75, 4,78]"}, "one value or two"),
        ({"sigma": [20, 30]}, "did you mean 20%"),
        ({"S0": [1, 2]}, "S0 must be a single value"),
        ({"maturity": 0}, "maturity must be a positive"),
        ({"K": "1:9:1e-9"}, "limit is 1,000"),
        ({"K": "1:9:0.01"}, "4,806 rows"),
        ({"fixings": 100_000}, "250,000 fixings in all"),
    ],
)
def test_bad_input(inputs, said):
    with pytest.raises(InputError, match=said):
        replication.grid(**inputs)


@pytest.mark.parametrize(
    ("given", "spot", "strikes"),
    [({}, None, None), ({"K": 1.1}, 5.7, [1.1]), ({"S0": "6"}, 6, [4.78, 3.75, 2.98])],
)
def test_with_a_spot_or_a_strike_both_tables_take_table_2s_other(given, spot, strikes):
    inputs = replication.grid(**given)
    assert (inputs["spot"], inputs["strike"]) == (spot, strikes)


@pytest.mark.parametrize("drift", [None, 0.08])
def test_basels_epe_is_the_engines_and_alone_follows_the_drift(drift):
    inputs = replication.grid(K=5.5, sigma=0.3, r=0.02, maturity=2, fixings=24, gearing=3)
    plain = paper.table(2, **inputs)
    table = replication.with_basel_epe(plain, inputs, drift)
    assert table.iloc[:, :-2].equals(plain)
    contract = Contract(quantity=2 / 24, strike=5.5, maturity=2, fixings=24, gearing=3)
    engine = exposure(contract, Market(spot=5.7, volatility=0.3, rate=0.02, drift=drift)).epe
    error, epe = table.iloc[0, -2:]
    assert abs(epe - engine) < 3 * error < 0.04 * engine


def test_the_printed_numbers_stand_under_ours_and_match_them():
    inputs = replication.grid(K=4.78, sigma=[0.15, 0.3], r=0.01)
    rows = replication.layout(paper.table(2, **inputs), printed=True).to_numpy()
    assert list(rows[:, 0]) == ["(4.78, 0.15, 0.01)", "printed", "(4.78, 0.3, 0.01)", "printed"]
    assert (rows[::2, 1:7] == rows[1::2, 1:7]).all()


def test_a_table_with_rows_of_your_own_has_the_exact_lt_throughout():
    table = paper.table(2, strike=[4.78, 5], volatility=0.15, rate=0.01)
    laid_out = replication.layout(table)
    assert_allclose(laid_out["LT"].astype(float), table["lt"], rtol=0, atol=1e-10)
    assert list(laid_out["LT, recipe"]) == ["0.9303781163", ""]


def test_a_small_price_keeps_its_digits():
    table = paper.table(1, spot=0.001, strike=0.0009, volatility=0.15, rate=0.01)
    assert replication.layout(table)["FV BSD"][0] == "0.0000961"


def test_table_3_has_the_printed_times_only_for_the_papers_rows():
    inputs = replication.grid(K=4, maturity=0.03, fixings=12, sigma="450%")
    assert replication.with_basel_epe(paper.table(2, **inputs), inputs)["basel_epe"].notna().all()
    table = replication.table3(paper.table(2, **inputs), inputs).set_index("method")
    assert table["printed_seconds"].isna().all()
    assert table["error"]["lt"] < 1e-9 < table["error"]["bsc"] < table["error"]["bsd"]


def test_many_strikes_are_overlaid():
    numbers, figure = replication.deltas(replication.grid(K="3:4.2:0.1", r=0, sigma="40% 60%"))
    assert numbers["K"].nunique() == sum(len(x.lines) - 1 for x in figure.axes[::3]) == 13
    assert numbers["sigma"].agg(["min", "max"]).tolist() == [0.4, 0.6]


@slow
def test_a_batch_run_on_your_own_grid_and_its_panel(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    moves = "panel.set(table=2, K='5, 5.5', sigma='25%'); panel.save()"
    notebook.cells.append(nbformat.v4.new_code_cell(moves))
    values = {"K": [1.1, 5], "sigma": "30%:40%:10%", "r": 0.03, "fixings": 12, "out": "mine"}
    _, error = notebooks.execute(
        notebooks.Job(nbformat.writes(notebook), values, 300, str(tmp_path))
    )
    assert not error

    def check(name, quantity, rows=None):
        table = pd.read_csv(tmp_path / name)
        assert rows is None or table[["K", "sigma"]].to_numpy().tolist() == rows
        inputs = {"strike": table["K"], "volatility": table["sigma"], "rate": 0.03, "fixings": 12}
        assert_allclose(table["bsd"], quantity(spot=5.7, **inputs, method="bsd"), atol=1e-9)

    grid = [[1.1, 0.3], [1.1, 0.4], [5, 0.3], [5, 0.4]]
    check("mine/table1.csv", paper.fair_value, grid)
    check("mine/table2.csv", paper.epe, grid)
    check("mine/deltas.csv", paper.epe)
    check("replication_1.csv", paper.epe, [[5, 0.25], [5.5, 0.25]])
