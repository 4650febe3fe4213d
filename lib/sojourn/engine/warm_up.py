"""Compile the inner loops ahead of a first notebook: `python -m sojourn.engine.warm_up`."""

from ..common.parallel.processes import show_log
from .contract import Contract
from .market import Market
from .pricing import greeks
from .risk.exposure import exposure

if __name__ == "__main__":
    show_log()
    trade = Contract(quantity=1, strike=90, maturity=0.1, knock_out_up=105)
    flat = Market(spot=100, rate=0, volatility=0.2)
    skewed = Market(spot=100, rate=0, volatilities=[(1, 90, 0.21), (1, 110, 0.19)])
    for market in (flat, skewed):
        greeks(trade, market)
        exposure(trade, market)
