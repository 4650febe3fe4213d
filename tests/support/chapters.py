"""A chapter's cells, what they print, and what they define."""

import re
import subprocess
import sys
from types import SimpleNamespace

import nbformat

from support import ROOT


def cells_of(chapter):
    (path,) = (ROOT / "notebooks").glob(f"{chapter:02}_*.ipynb")
    return nbformat.read(path, 4).cells


def said(chapter, pattern):
    """The numbers at each # of a pattern, where it first matches a chapter's outputs."""
    outputs = [out for cell in cells_of(chapter) for out in cell.get("outputs", [])]
    text = "\n".join(out.get("text") or out["data"]["text/plain"] for out in outputs)
    match = re.search(re.escape(pattern).replace(r"\#", r"(-?[\d,]*\.?\d+(?:e-\d+)?)"), text)
    return [float(number.replace(",", "")) for number in match.groups()]


def described(source):
    """The inputs that a chapter's set-up cell says that its prose describes."""
    names = {}
    exec("\n".join(re.findall(r"^described .*", source, re.MULTILINE)), names)
    return names.get("described", {})


def nbval(folder, *arguments):
    """What `pytest --nbval` prints in a folder."""
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "--color=no"]
    options = {"cwd": folder, "capture_output": True, "encoding": "utf-8", "timeout": 600}
    return subprocess.run([*command, *arguments], **options).stdout


def run_cells(name, *tags, **parameters):
    """What a chapter's tagged cells define, with some of its parameters changed."""
    cells = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4).cells
    sources = {tag: cell.source for cell in cells for tag in cell.metadata.get("tags", [])}
    names = {}
    exec(sources["parameters"], names)
    names |= parameters
    for tag in ("setup", *tags):
        exec(sources[tag], names)
    return SimpleNamespace(**names)
