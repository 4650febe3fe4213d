"""From the rows of a user's tables to a checked book. Start with `load`.

    file ──▶ sheet of cells ──▶ `tables.Table` of values ──▶ markets, contracts and agreements

`wide` melts a download or a matrix into long format. `tables` then matches the `headers` and
converts the `columns`. Each file that is named `..._tables` gives one kind of table its meaning.
`trade_checks` judges what the result means for each trade.

The data flow one way: no table changes another's rows. Every fault and note goes into one
`Findings`, so that the user sees them all at once.
"""
