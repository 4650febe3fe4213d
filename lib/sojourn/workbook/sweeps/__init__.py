"""Batch runs. A sweep is papermill in a loop, and `run` has that loop.

Before it, `template` reads the notebook, `grids` and `points` list the points, and `values` reads
each value. After it, `table` gathers the results, and `pictures` draws them. `folder` looks after
the notebooks on disk, and `in_process` gets the scenario's table without any.
"""
