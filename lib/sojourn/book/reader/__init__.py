"""From a user's tables to a checked book. Start with `load`.

`engine/market/tables` turns each file into a `Table` of values. Here, each file that is named
`..._tables` gives one kind of table its meaning, and `trade_checks` says where each trade stands.

The data flow one way: no table changes another's rows. Every fault and note goes into one
`Findings`, so that the user sees them all at once.
"""
