"""Compile the usual loops ahead of a first notebook: `python -m sojourn.engine.warm_up`.

Those for a smile, or for a user's own paths, wait for a run that calls them.
"""

from ..common.parallel.processes import show_log
from .contract import Contract
from .market import Market
from .pricing import price
from .risk.exposure import exposure

if __name__ == "__main__":
    show_log()
    trade = Contract(quantity=1, strike=90, maturity=0.1, knock_out_up=105)
    market = Market(spot=100, rate=0, volatility=0.2)
    price(trade, market)
    exposure(trade, market)
