"""The one reader of a user's tables, whether they are files or DataFrames.

    file or frame ──▶ sheet of cells ──▶ `table.Table` of values ──▶ the rows of a `Market`

`wide` melts a download or a matrix into long format. `table` then matches the `headers` and
converts the `columns`. Each file that is named `..._tables` gives one kind of table its meaning.
`frames` takes those steps for one `Market`, and `book/reader` for a whole book.
"""
