"""From the rows of a user's tables to a checked book.

Start with `load`, which reads the tables in order. `tables` turns a sheet into rows of values, by
matching its `headers` and converting its `columns`. `wide` first brings a download or a matrix to
one value a row. Each file that is named `..._tables` then gives one kind of table its meaning.
"""
