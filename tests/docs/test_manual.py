import doctest
import re
import shlex

import pandas as pd
import pytest
from support import ROOT, slow

from sojourn import paper
from sojourn.cli import main
from sojourn.workbook import notebooks


@pytest.mark.parametrize(("number", "digits"), [(1, 4), (2, 10)])
def test_the_readme_shows_the_committed_tables(number, digits):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    columns = [prefix + method for method in paper.METHODS for prefix in ("", "printed_")]
    if number == 2:  # the recipe's LT stands beside the printed one, and the exact one comes last
        columns[4:] = ["lt_adaptive", "printed_lt", "lt"]
    for row in pd.read_csv(ROOT / "figures" / f"table{number}.csv")[columns].to_numpy():
        assert " | ".join(f"{value:.{digits}f}" for value in row) in readme


@slow
def test_the_manual_works_in_a_users_copy(tmp_path, monkeypatch):
    notebooks.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    for page in (*tmp_path.glob("*.ipynb"), *tmp_path.glob("docs/*.md")):
        links = re.findall(r"\]\(([\w./]+\.(?:md|ipynb))", page.read_text(encoding="utf-8"))
        assert all((page.parent / link).is_file() for link in links), page
    assert doctest.testfile("docs/recipes.md", module_relative=False, encoding="utf-8").failed == 0
    for name, folder in (("recipes", "."), ("currencies", "data/live_currencies")):
        page = (tmp_path / "docs" / f"{name}.md").read_text(encoding="utf-8")
        (command,) = re.findall("^sojourn (.*)", page.replace("\\\n", ""), re.MULTILINE)
        monkeypatch.chdir(tmp_path / folder)
        assert main(shlex.split(command)) == 0
