"""Chapter 14's own functions: its ledger, its forecasts, and its verdict on other closes."""

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest, norm
from support import slow
from support.chapters import run_cells, run_chapter, said

from sojourn import InputError, book, exposure
from sojourn.workbook import init

TAGS = ("data", "trade", "back-test", "percentiles", "remedies")


@pytest.fixture(scope="module")
def chapter():
    return run_cells("14_back_test", *TAGS)


@pytest.fixture(scope="module")
def trades(chapter):
    return chapter.back_test(chapter.closes)


class Ledger:
    """The bank's trade with nothing from the library: sums over cells of the log price.

    The top edge is the barrier. `values[n]` is what the last n fixings are worth to the bank.
    """

    def __init__(self, volatility, strike):
        self.daily, self.strike = volatility / math.sqrt(250), strike
        self.barrier = 100 * math.exp(volatility / 4)
        self.edges = math.log(self.barrier) - self.daily / 6 * np.arange(720, -1, -1)
        self.levels = np.exp((self.edges[1:] + self.edges[:-1]) / 2)
        self.moves = self.chances(self.levels)
        self.values = [np.zeros(self.levels.size)]
        for _ in range(249):
            self.values.append(self.moves @ (self.paid(self.levels) + self.values[-1]))

    def paid(self, close):
        return np.where(close < self.strike, 2, 1) * (self.strike - close) / 250

    def chances(self, closes):
        """Of each cell tomorrow. The cells' own width adds variance, so that is taken out."""
        centres = np.log(closes)[:, None] - self.daily**2 / 2
        return np.diff(norm.cdf(self.edges, centres, self.daily * math.sqrt(1 - 1 / 432)))

    def owed(self, closes):
        """After the last of these closes, which are those of the fixings so far."""
        left, close = 250 - len(closes), closes[-1]
        if max(closes) >= self.barrier:
            return 0.0
        if left == 0 or close < self.levels[240]:  # the barrier and the strike are out of reach
            return max((left + 1) * self.paid(close), 0)
        later = self.chances([close])[0] @ (self.paid(self.levels) + self.values[left - 1])
        return max(self.paid(close) + later, 0)


@slow
@pytest.mark.parametrize(
    ("pair", "day"), [("AUDUSD", "2008-07-01"), ("EURCHF", "2015-01-02"), ("USDJPY", "2012-10-01")]
)
def test_a_trades_life_and_its_forecast_agree_with_a_ledger(chapter, trades, pair, day):
    closes = chapter.closes[pair]
    row = trades.set_index(["pair", "sold"]).loc[pair, pd.Timestamp(day)]
    year_before = np.log(closes[:day]).diff().tail(250)
    assert row["volatility"] == pytest.approx(math.sqrt((year_before**2).sum()), abs=5e-4)

    ledger = Ledger(row["volatility"], chapter.sell(row["volatility"])[0].strike)
    close_enough = 0.01 * row["EE"]
    path = list(100 * closes[day:].iloc[1:251] / closes[day])
    wanted = [ledger.owed(path[:n]) for n in range(1, 251)]
    found = chapter.really_owed(*chapter.split(closes, pd.Timestamp(day), 250))
    assert_allclose(found[1:], wanted, atol=close_enough)
    assert row["owed"] == pytest.approx(wanted[62], abs=close_enough)

    alive = ledger.chances([100.0])[0]
    cost = alive @ (ledger.paid(ledger.levels) + ledger.values[249])
    assert cost == pytest.approx(0, abs=close_enough)
    for _ in range(62):
        alive = alive @ ledger.moves
    owed = (ledger.paid(ledger.levels) + ledger.values[187]).clip(0)
    assert row["EE"] == pytest.approx(alive @ owed, rel=0.01)
    for level, chance in (("95% PFE", 0.05), ("99% PFE", 0.01)):
        pfe = np.interp(chance, alive.cumsum() - alive / 2, owed)
        assert row[level] == pytest.approx(pfe, rel=0.01)


def test_the_outcomes_at_the_commonest_volatilities_agree_with_a_ledger(chapter, trades):
    commonest = trades["volatility"].value_counts().index[:6]
    chosen = trades[trades["volatility"].isin(commonest)]
    assert 10 < (chosen["owed"] > 0).sum() < len(chosen) - 10
    for volatility, rows in chosen.groupby("volatility"):
        ledger = Ledger(volatility, chapter.sell(volatility)[0].strike)
        for row in rows.itertuples():
            closes = chapter.closes[row.pair][row.sold :].to_numpy()
            wanted = ledger.owed(100 * closes[1:64] / closes[0])
            assert row.owed == pytest.approx(wanted, abs=0.01 * row.EE)


def test_no_forecast_looks_ahead(chapter):
    closes, day = chapter.closes["GBPUSD"]["2006":"2009"], pd.Timestamp("2008-10-01")
    changed = closes.where(closes.index <= day, closes / 2)
    real, other = (chapter.back_test({"": x}).set_index("sold") for x in (closes, changed))
    assert real[:day].drop(columns="owed").equals(other[:day].drop(columns="owed"))
    assert other.loc[day, "owed"] > real.loc[day, "owed"]
    assert other.loc["2009-01-02", "volatility"] > real.loc["2009-01-02", "volatility"]
    assert chapter.three_forecasts(closes, day) == chapter.three_forecasts(changed, day)


def test_the_model_passes_on_prices_that_follow_it(chapter):
    days = pd.bdate_range("1900-01-01", periods=40_000)
    steps = np.random.default_rng(0).normal(-0.005 / 250, 0.1 / 250**0.5, days.size)
    found = chapter.back_test({"": pd.Series(np.exp(steps.cumsum()), days)})
    for level, chance in (("95% PFE", 0.05), ("99% PFE", 0.01)):
        error = math.sqrt(chance * (1 - chance) / len(found))
        assert (found["owed"] > found[level]).mean() == pytest.approx(chance, abs=2.5 * error)
    rng = np.random.default_rng(0)
    percentiles = [chapter.percentile(x.volatility, x.owed, rng) for x in found.itertuples()]
    assert kstest(percentiles, "uniform", (0, 100)).pvalue > 0.01


def test_resampled_paths_are_runs_of_the_known_returns_without_their_trend(chapter):
    growth = np.linspace(1, 1.02, 300)
    paths = chapter.resampled(pd.Series(np.append(1, growth.cumprod())), 50)
    steps = np.exp(np.diff(np.log(paths), axis=0, prepend=math.log(100)))
    days = (steps * 1.01 - 1) / 0.02 * 299
    assert_allclose(days, days.round(), atol=1e-6)
    assert set(days.round().ravel()) == set(range(300))
    follows_on = (np.diff(days.round(), axis=0) % 300 == 1).all(axis=1)
    assert list(np.flatnonzero(~follows_on) + 1) == [21, 42]


def test_the_stress_is_the_wildest_three_years_so_far_and_raises_eepe(chapter):
    volatilities = np.repeat([0.1, 0.2, 0.05, 0.3], [500, 750, 1000, 250])
    returns = volatilities / 250**0.5 * np.resize([1, -1], 2500)
    closes = pd.Series(np.exp(np.append(0, returns).cumsum()))
    found = [chapter.stressed_volatility(closes.iloc[: n + 1]) for n in (500, 2250, 2500)]
    assert found == [0.1, 0.2, 0.3]
    trade, market = chapter.sell(0.1)
    eepes = [exposure(trade, replace(market, volatility=x), buckets=10).eepe for x in found]
    assert eepes[0] < eepes[1] < eepes[2]


def test_the_history_bears_out_the_prose(chapter, trades):
    owed = trades.set_index(["pair", "sold"])["owed"]
    one_year = run_cells("14_back_test", "trade", "back-test", "remedies", stress_days=250)
    for pair, day, is_covered in (("EURCHF", "2015-01-02", True), ("GBPUSD", "2008-10-01", False)):
        _, pfe = one_year.three_forecasts(chapter.closes[pair], day)["stressed"]
        assert (pfe > owed[pair, pd.Timestamp(day)]) == is_covered
    pound = chapter.closes["GBPUSD"]
    assert (pound.shift(-63) / pound)["2008-10-01"] < (pound / pound.shift(63))[:"2008-10-01"].min()
    dollar = chapter.closes["AUDUSD"]["2008-07":"2008-12"]
    assert dollar.min() < 2 / 3 * dollar.max()


def test_the_stored_outputs_bear_out_the_prose(trades):
    assert said(14, "The number of trades is #.") == [len(trades)] == [6 * 25 * 4]
    for level in ("95% PFE", "99% PFE"):
        _, _, top, found = said(14, f"\n{level} | # | # to # | # |")
        assert top < found == (trades["owed"] > trades[level]).sum()
    assert said(14, "Above the 95% PFE: #%")[0] < 5
    assert 1 < said(14, "Above the 99% PFE: #%")[0] < 1.5
    by_hand, error, by_library = said(14, "owes # ± # by hand, and # by the library")
    assert by_hand == pytest.approx(by_library, abs=3 * error)
    stressed, _, owed_over_ee = said(14, "\nstressed | # | #% | # |")
    assert stressed < said(14, "\nresampled | # |")[0] <= top
    assert owed_over_ee == pytest.approx(0.5, abs=0.1)
    for row in ("upside down", "in the last month"):
        assert said(14, f"{row} | # | #% | as expected | #%")[1:] == pytest.approx([5, 1], abs=0.5)


def test_a_users_copy_has_the_rates_and_their_credit(tmp_path):
    init(tmp_path)
    rates = book.read_closes(tmp_path / "data" / "ecb_rates.csv")
    wanted = pd.read_csv(tmp_path / "data" / "ecb_rates.csv", index_col=0)
    assert_allclose(pd.DataFrame(rates)[list(wanted)], wanted)
    assert "European Central Bank" in (tmp_path / "data" / "README.md").read_text(encoding="utf-8")


@slow
def test_three_years_of_data_give_what_the_prose_says():
    chapter = run_cells("14_back_test", *TAGS, lookback=750)
    found = chapter.back_test(chapter.closes)
    shares = [round(100 * (found["owed"] > found[level]).mean(), 1) for level in chapter.CHANCES]
    worst = round((found["owed"] / found["99% PFE"]).max(), 1)
    assert (len(found), shares, worst) == (552, [6.0, 2.4], 6.6)


DAYS = pd.bdate_range("2015-01-01", periods=1500, name="Date")


def walk(days=DAYS, daily=0.012, seed=0):
    steps = np.random.default_rng(seed).normal(0, daily, days.size)
    return pd.Series(50 * np.exp(steps.cumsum()), days, name="Close")


def sales_of(closes, tmp_path):
    closes.to_csv(tmp_path / "X.csv")
    return run_cells("14_back_test", *TAGS, "followed", closes_file=tmp_path / "X.csv")


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        (lambda x: x.drop(x["2019-05-06":"2019-06-21"].index), ["2019-04-01"]),
        (lambda x: x.mask(DAYS == "2017-02-20", -3.5), ["2017-01-02"]),
        (lambda x: x.mask(DAYS == "2017-04-03", 0), ["2017-04-03"]),
        (lambda x: x.where(DAYS < "2018-08-15", 100 * x), ["2018-07-02"]),
        (lambda x: x.mask(DAYS == "2017-02-20"), []),
    ],
    ids=["gap", "negative", "zero on the day", "pence", "holiday"],
)
def test_a_break_costs_only_the_trades_that_span_it(tmp_path, change, lost):
    whole, broken = (sales_of(closes, tmp_path) for closes in (walk(), change(walk())))
    assert set(whole.sales["X"]) ^ set(broken.sales["X"]) == set(pd.to_datetime(lost))
    for day in broken.sales["X"]:
        found, wanted = (each.volatility_of(each.closes["X"][:day]) for each in (broken, whole))
        assert found == pytest.approx(wanted, rel=0.05)


@pytest.mark.parametrize("week", ["1111111", "1111110", "1111001", "1101100"])
def test_time_is_counted_by_the_dates(tmp_path, week):
    every_day = walk(pd.date_range("2010-01-01", periods=5000, name="Date"), 0.6 / 365.25**0.5)
    chapter = sales_of(
        every_day[[week[day] == "1" for day in every_day.index.day_of_week]], tmp_path
    )
    series, days = chapter.closes["X"], chapter.sales["X"]
    volatilities = [chapter.volatility_of(series[:day]) for day in days]
    assert np.mean(volatilities) == pytest.approx(0.6, rel=0.04)
    lives = [(chapter.split(series, day, 63)[1].index[-1] - day).days for day in days]
    # A five-day week keeps its own closes as the fixings.
    wanted = 63 * 7 / 5 if week.count("1") == 5 else 63 / 250 * 365.25
    assert np.mean(lives) == pytest.approx(wanted, abs=1)


@pytest.mark.parametrize(
    ("found", "trades", "chance", "wanted"),
    [
        (42, 600, 0.05, "too many exceptions"),
        (41, 600, 0.05, "as expected"),
        (20, 600, 0.05, "as expected"),
        (19, 600, 0.05, "too few exceptions"),
        (0, 72, 0.05, "too few exceptions"),
        (0, 71, 0.05, "too few trades to tell"),
        (0, 368, 0.01, "too few exceptions"),
        (0, 367, 0.01, "too few trades to tell"),
        (5, 20, 0.01, "too many exceptions"),
        (1, 1, 0.01, "too few trades to tell"),
    ],
)
def test_the_verdict(chapter, found, trades, chance, wanted):
    assert chapter.verdict(np.arange(trades) < found, chance) == wanted


RISING = walk(daily=0.002) * np.exp(0.004 * np.arange(1500))
CRASHES = walk(daily=0.004) * 0.8 ** np.cumsum(
    (DAYS.month == 1) & (DAYS.day < 8) & (DAYS.day_of_week == 4)
)
FILES = {
    "calm": (walk(), "too few trades to tell"),
    "short": (walk()[:330], "too few trades to tell"),
    "wild": (walk(daily=0.15), "too few trades to tell"),
    "crashing": (CRASHES, "too many exceptions"),
    "rising": (
        pd.DataFrame(dict.fromkeys("ABCD", RISING)).mul([1, 3, 9, 27]),
        "too few exceptions",
    ),
}


@slow
@pytest.mark.parametrize("name", FILES)
def test_a_readers_file_gets_its_own_verdict_and_no_remark_on_ours(tmp_path, name):
    closes, wanted = FILES[name]
    closes.to_csv(tmp_path / "mine.csv")
    names, printed = run_chapter(14, closes_file=tmp_path / "mine.csv")
    text = "".join(printed)
    assert names["overall"] == wanted
    assert not re.search(r"franc|Swiss|pound|Australian|EUR|\b(nan|inf)\b", text)
    assert ("too thin" in text) == (wanted == "too many exceptions")
    assert ("The worst was" in text) == (names["trades"]["owed"] > 0).any()
    assert name != "rising" or "there is no worst one" in text


@slow
def test_the_panel_offers_the_dates_of_the_price_that_is_chosen(tmp_path):
    pd.DataFrame({"old": walk()[:700], "new": walk(seed=1)[800:]}).to_csv(tmp_path / "X.csv")
    names, _ = run_chapter(14, closes_file=tmp_path / "X.csv")
    for name in ("new", "old"):
        names["price_menu"].value = name
        assert list(pd.to_datetime(names["date_menu"].options)) == names["sales"][name]
        title = names["panel"].view.figure.axes[0].get_title("left")
        assert title == f"{name}, sold on {names['date_menu'].value}"


@pytest.mark.parametrize("closes", [walk()[:300], walk()[::5], 0 * walk() + 2])
def test_closes_that_give_no_trade_are_refused(tmp_path, closes):
    with pytest.raises(InputError, match="no trade can be sold on closes_file"):
        sales_of(closes, tmp_path)


@slow
@pytest.mark.parametrize(
    "bad",
    [
        {"horizon": 251},
        {"lookback": 0.5},
        {"pair": "AUDUS"},
        {"sold_on": "July"},
        {"sold_on": 1999},
    ],
)
def test_a_bad_parameter_is_named(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} must be"):
        run_cells("14_back_test", "data", "trade", "followed", **bad)


def test_a_readers_file_needs_no_other_parameter_and_may_hold_a_peg(chapter, tmp_path):
    mine = pd.DataFrame({"peg": 1.9558, "mine": chapter.closes["GBPUSD"]["2020":"2022"]})
    mine[::-1].to_csv(tmp_path / "X.csv")
    own = run_cells("14_back_test", *TAGS, "followed", closes_file=tmp_path / "X.csv")
    assert (own.followed, own.followed_day) == ("mine", pd.Timestamp("2021-01-04"))
    assert own.back_test(own.closes)["pair"].tolist() == ["mine"] * 8
