"""How time is counted. Every time in the library is in years from today."""

import numpy as np

BUSINESS_DAYS_A_YEAR = 250  # as in the paper and in the Basel rules
CALENDAR_DAYS_A_YEAR = 365  # dates become years by Actual/365
ONE_DAY = np.timedelta64(1, "D")
SAME_DATE = 1e-9  # years: times this close together differ only by rounding

# Zero volatility is computed as this one, so a result there is the limit as σ → 0. The formulas
# are written to hold there, and the deterministic case needs no code of its own. For a path that
# stays exactly on a level, that limit is not what a constant path would give.
LEAST_VOLATILITY = 1e-30
LEAST_TIME = 1e-100  # stands for zero where a formula divides by √t
