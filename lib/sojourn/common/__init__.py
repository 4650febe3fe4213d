"""What several parts of the library need. It knows no contract, market or capital rule.

The core computes with `passage` and `legendre`, and checks its inputs with `checks`. The rest is
for times, notes, plots, `files` and `parallel` work.
"""
