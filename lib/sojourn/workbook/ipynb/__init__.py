"""What a notebook's file says, read without running it.

`declared` reads its parameters, `outcome` what came of its last run, and `stamps` whether it is
still as Sojourn wrote it.
"""
