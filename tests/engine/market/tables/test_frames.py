"""The same rows give the same market, whether they come as a file or as a DataFrame."""

import io
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from support.small_book import read, warnings_of

from sojourn import InputError, Market

pytestmark = pytest.mark.usefixtures("small_book")
TODAY = pd.Timestamp("2026-12-18")


def times(rng, count):
    """Some later times, as years, tenors or dates."""
    months = np.sort(rng.choice(np.arange(1, 36), count, replace=False))
    days = [TODAY + pd.DateOffset(months=month) for month in months]
    forms = [months / 10, [f"{m} Mo" for m in months], days, [f"{day:%d %b %Y}" for day in days]]
    return list(forms[rng.integers(len(forms))])


def ratios(rng, title, values):
    """A column of fractions, written in one of the usual ways, or with its % sign lost."""
    points = np.round(100 * values, 2)
    forms = [
        {title: np.round(values, 4)},
        {f"{title} (%)": points},
        {title: [f"{x}%" for x in points]},
        {title: [f"{100 * x:.0f}bp" for x in points]},
        {title: points},
    ]
    return forms[rng.integers(len(forms))]


def curve(rng):
    rates = ratios(rng, rng.choice(["rate", "Zero Rate"]), rng.uniform(0.01, 0.05, 4))
    factors = {"Discount Factor": np.linspace(0.999, 0.95, 4)}
    return {rng.choice(["maturity", "Tenor"]): times(rng, 4)} | rng.choice([rates, rates, factors])


def dividends(rng):
    amounts = np.round(rng.uniform(0.1, 2, 3), 2)
    written = [amounts, [f"${x}" for x in amounts], 100 * amounts][rng.integers(3)]
    return {"underlying": "A", "Ex-Date": times(rng, 3), "amount": written}


def volatilities(rng):
    quotes = ratios(rng, "volatility", np.array([0.3, 0.29, 0.28]))
    levels = [{}, {"strike": 66}, {"Moneyness": 100}, {"Strike (%)": 100}, {"strike": "ATM"}]
    if rng.random() < 0.2:  # a matrix
        return {"expiry": times(rng, 3), "100%": next(iter(quotes.values()))}
    return {"expiry": times(rng, 3)} | rng.choice(levels) | quotes


def history(rng):
    days = pd.bdate_range(end=TODAY, periods=6)[:-1]
    closes = np.round(rng.uniform(65, 67, 5), 2).tolist()
    closes[1] = rng.choice([closes[1], np.nan, "null", "-"])
    others = {"High": 68, "Stock Splits": [0, 0, 0, "3:2", 0], "Volume": 1e6, "Dividends": 0.5}
    table = {"Date": days.strftime(str(rng.choice(["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y"])))}
    table[rng.choice(["Close", "Close/Last", "Price"])] = closes
    return table | {title: cells for title, cells in others.items() if rng.random() < 0.4}


def outcome(make):
    try:
        market = make()
    except InputError:
        return "refused"
    return market, *(getattr(market.history, name, None) for name in ("splits", "adjusted_for"))


@pytest.mark.parametrize("table", [curve, dividends, volatilities, history])
def test_a_file_and_a_frame_give_the_same_market(table):
    name, rng, outcomes = table.__name__, np.random.default_rng(0), []
    inputs = {each.name: getattr(read().markets["A"], each.name) for each in fields(Market)}
    inputs |= {"curve": {"rate": None}, "volatilities": {"volatility": None}}.get(name, {})
    for _ in range(40):
        frame = pd.DataFrame(table(rng))
        text = frame.to_csv(index=False)
        wanted = outcome(lambda: read(**{name: text}).markets["A"])  # noqa: B023
        for given in (
            frame,
            pd.read_csv(io.StringIO(text), dtype=str),
            frame.set_index(frame.columns[0]),
        ):
            assert outcome(lambda: Market(**inputs | {name: given})) == wanted, text  # noqa: B023
        outcomes.append(wanted)
    assert outcomes.count("refused") < 20


def test_a_percent_sign_in_a_title_counts():
    curve = pd.DataFrame({"maturity": [1, 2], "rate (%)": [0.3, 0.3]})
    for given in (curve, curve.set_index("maturity")["rate (%)"]):
        discount = Market(spot=1, volatility=0.2, curve=given).discount(1)
        assert discount == pytest.approx(np.exp(-0.003))


@pytest.mark.parametrize("name", ["SUM", "Total"])
def test_a_name_that_the_market_has_is_no_row_of_totals(name):
    tables = {
        "trades": f"underlying,trade_id,counterparty,quantity,strike,maturity\n{name},T,C,1,60,1",
        "market": f"underlying,spot,volatility\n{name},66,25%\nSubtotal,,",
        "volatilities": f"underlying,expiry,volatility\n{name},1Y,40%\nGrand total,,40%",
        "history": f"underlying,date,close\n{name},2026-12-17,65",
        "dividends": f"underlying,ex_date,amount\n{name},0.5,1",
    }
    loaded = read(**tables)
    market = loaded.markets[name]
    assert (market.volatilities, len(market.history)) == ((("1Y", None, 0.4),), 1)
    assert not warnings_of(loaded)
    frame = pd.read_csv(io.StringIO(tables["volatilities"]))
    assert Market(spot=66, rate=0, volatilities=frame).volatilities == market.volatilities
    with pytest.raises(InputError, match="column quantity: a value is required"):
        read(**tables | {"trades": tables["trades"].replace("C,1,", "C,,")})
