"""Exposure on paths, in three steps that pass plain arrays to one another.

    model_paths ──┐                                       ┌─▶ statistics: EE, PFE and their errors
                  ├─▶ scenarios ──▶ revaluation ──▶ batch ┼─▶ contributions
    given_paths ──┘                                       └─▶ wrong-way CVA, and `Profile.sample`

1. **Paths.** `model_paths` draws them from the markets' own model, and `given_paths` holds a
   user's. Either gives `scenarios`: the log prices on some paths.
2. **Revaluation.** `revaluation` values the trades along them, through the compiled `ledger`.
   `margin_calls` finds the collateral.
3. **Statistics.** `statistics` averages over the paths, and `accuracy` says how far to trust that.

A user's own values enter at step 3: see `risk.given`.

`run` joins the first two steps. `safe_rule` decides how many of the model's paths to take, and
reports the worst of the correlations that nobody has stated. This package loads numba, so it is
imported only when a simulation is wanted.
"""
