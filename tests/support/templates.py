"""A user's own template."""

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
IMPORTS = "import os, sys, time\nfrom sojourn.workbook import parameters, record\n"


def template(folder, *cells, defaults="x = 0", kernel=KERNEL):
    """Write a notebook with these defaults and cells, the first of which gains some imports."""
    first, *others = cells or [""]
    code = [new_code_cell(source) for source in (defaults, IMPORTS + first, *others)]
    code[0].metadata.tags = ["parameters"]
    folder.mkdir(exist_ok=True)
    nbformat.write(new_notebook(cells=code, metadata={"kernelspec": kernel}), folder / "own.ipynb")
    return folder / "own.ipynb"
