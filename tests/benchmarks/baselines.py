"""What Sojourn is timed against, each written to be as fast as its method allows."""

from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

_BLOCK = 2**13  # options in one array; this size was the fastest on the test machine


def _options(spot, strike, volatility, rate, expiry):
    """A call less two puts, undiscounted, with two normal distribution calls each."""
    deviation = volatility * np.sqrt(expiry)
    d = np.log(spot / strike) / deviation + (rate * expiry / deviation + deviation / 2)
    return spot * np.exp(rate * expiry) * (2 - ndtr(d)) - strike * (2 - ndtr(d - deviation))


def strip(spot, strike, volatility, rate):
    """Table 1's BSD for a batch of contracts."""
    expiry, size = np.arange(1, 251) / 250, _BLOCK // 250
    sums = [
        _options(spot, *(x[i : i + size, None] for x in (strike, volatility, rate)), expiry).mean(1)
        for i in range(0, strike.size, size)
    ]
    return np.exp(-rate) * np.concatenate(sums)


def plain_simulation(spot, strike, volatility, rate, seed=0, paths=2000, buckets=20):
    """V at each bucket on plain paths, one unit a fixing, with a strip of options on every path."""
    fixings, times = np.arange(1, 251) / 250, np.arange(1, buckets + 1) / buckets
    grid = np.union1d(fixings.round(12), times.round(12))
    steps = np.diff(grid, prepend=0)
    shocks = np.random.default_rng(seed).standard_normal((paths, grid.size))
    moves = (rate - volatility**2 / 2) * steps + volatility * np.sqrt(steps) * shocks
    prices = spot * np.exp(moves.cumsum(axis=1))
    gains = prices[:, grid.searchsorted(fixings - 1e-9)] - strike
    accrued = np.minimum(gains, 2 * gains).cumsum(axis=1)
    values = np.empty((buckets, paths))
    for k, time in enumerate(times):
        now, expiry = (
            prices[:, [grid.searchsorted(time - 1e-9)]],
            fixings[fixings > time + 1e-9] - time,
        )
        size = _BLOCK // max(expiry.size, 1)
        later = [
            _options(now[i : i + size], strike, volatility, rate, expiry).sum(1)
            for i in range(0, paths, size)
        ]
        values[k] = np.exp(-rate * (1 - time)) * (
            accrued[:, 249 - expiry.size] + np.concatenate(later)
        )
    return values


def quantlib_strip():
    """A function that prices 250 daily fixings as analytic barrier options: a call and a put each.

    The process, engine and payoffs are built once. Spot 100, strike 90, barrier 105, σ 20%, r 3%.
    """
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.0, 0.03)]
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    engine = ql.AnalyticBarrierEngine(ql.BlackScholesMertonProcess(spot, *curves, surface))
    legs = [
        (ql.PlainVanillaPayoff(ql.Option.Call, 90), 1),
        (ql.PlainVanillaPayoff(ql.Option.Put, 90), -2),
    ]

    def price():
        total = 0.0
        for day in range(1, 251):
            exercise = ql.EuropeanExercise(today + day)
            for payoff, units in legs:
                option = ql.BarrierOption(ql.Barrier.UpOut, 105, 0, payoff, exercise)
                option.setPricingEngine(engine)
                total += units * option.NPV()
        return total

    return price


def implied(value, forward, strike, expiry):
    """The Black volatility of an undiscounted call."""

    def call(deviation):
        d = np.log(forward / strike) / deviation + deviation / 2
        return forward * ndtr(d) - strike * ndtr(d - deviation)

    return brentq(lambda volatility: call(volatility * expiry**0.5) - value, 1e-3, 5)


def andreasen_huge(market, quotes):
    """A function that fits QuantLib's local volatility to the quotes, and gives its mean error."""
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    dates = {expiry: today + round(365 * expiry) for expiry in sorted(set(quotes["expiry"]))}
    discounts = [1.0, *map(market.discount, dates)]
    rates = ql.YieldTermStructureHandle(ql.DiscountCurve([today, *dates.values()], discounts, days))
    no_yield = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days))
    options = ql.CalibrationSet()
    for row in quotes.itertuples():
        kind = ql.Option.Put if row.strike < market.spot else ql.Option.Call
        exercise = ql.EuropeanExercise(dates[row.expiry])
        option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, row.strike), exercise)
        options.push_back((option, ql.SimpleQuote(row.quoted)))
    spot = ql.QuoteHandle(ql.SimpleQuote(market.spot))

    def fit():
        surface = ql.AndreasenHugeVolatilityInterpl(options, spot, rates, no_yield)
        return surface.calibrationError().third()

    return fit


def kiyosi_engines(today, last, accumulated):
    """Functions that price a trade on weekdays. Spot 100, strike 90, barrier 105, σ 20%, r 3%."""
    from kiyosi import instruments, market, pricing

    trade = instruments.Accumulator(
        strike=90,
        knock_out_level=105,
        daily_quantity=1,
        acceleration_factor=2,
        accumulated_quantity=accumulated,
        effective_date=today,
        expiry_date=last,
    )
    model = market.BlackScholesMertonParameters(
        risk_free_rate=0.03, dividend_yield=0.0, volatility=0.2
    )
    context = market.PricingContext(model_parameters=model, spot_price=100, valuation_time=today)
    engines = {"kiyosi, finite differences": pricing.FiniteDifferenceAccumulatorEngine()}
    for steps in (512, 2048):
        engine = pricing.QuadratureAccumulatorEngine(asset_step_count=steps)
        engines[f"kiyosi, quadrature on {steps} steps"] = engine
    return {name: partial(engine.price, trade, context) for name, engine in engines.items()}
