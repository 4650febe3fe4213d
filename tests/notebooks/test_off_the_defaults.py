"""Every chapter at other inputs than its defaults, with its cells run in other orders."""

import math
import re
import shlex
import subprocess
import symtable
import sys
from collections import Counter

import nbformat
import pytest
from support import ROOT, slow
from support.chapters import at_the_ends, cells_of, code_of, limits_of, printed_by, run_chapter

from sojourn import InputError
from sojourn.workbook.ipynb.declared import assignments

CHAPTERS = [int(path.name[:2]) for path in sorted((ROOT / "notebooks").glob("[0-9]*.ipynb"))][1:]
WITH_LIMITS = [chapter for chapter in CHAPTERS if chapter != 4]  # Its one input has a library rule.
NOT_NUMBERS = {"out", "closes_file", "pair", "sold_on"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def set_up(chapter, **parameters):
    first, setup, *_ = code_of(chapter)
    names = assignments(first) | parameters
    printed_by(setup, names)
    return names["p"]


@pytest.mark.parametrize("chapter", WITH_LIMITS)
def test_an_input_that_cannot_be_used_is_refused_at_once_and_by_name(chapter):
    usual = {"paths": 4096} if chapter == 7 else {}
    limits = limits_of(chapter, **usual)
    assert limits.keys() == assignments(code_of(chapter)[0]).keys() - NOT_NUMBERS - {"seed"}
    for name, (low, high) in limits.items():
        bad = [high + max(1, abs(high)), "a", math.nan, [low]]
        if name != "knock_out_up":  # One that is too low, or None, is moved.
            bad += [low - 1, *([] if name in usual else [None])]
        for value in bad:
            with pytest.raises(InputError, match=rf"^{name}\b"):
                set_up(chapter, **{name: value})


@pytest.mark.parametrize("chapter", WITH_LIMITS)
def test_a_fraction_may_be_a_percentage(chapter):
    defaults = assignments(code_of(chapter)[0])
    for name, value in defaults.items():
        is_a_fraction = (isinstance(value, float) and abs(value) < 1) or name == "barrier_share"
        if is_a_fraction and name not in ("S0", "K"):
            assert getattr(set_up(chapter, **{name: f"{100 * value:g}%"}), name) == value


def globals_read(scope):
    own = {
        each.get_name() for each in scope.get_symbols() if each.is_global() and each.is_referenced()
    }
    return own.union(*map(globals_read, scope.get_children()))


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_what_one_cell_takes_from_another_is_set_in_only_one(chapter):
    """Otherwise it would matter which of them ran last."""
    set_in, taken, read_by = Counter(), set(), {}
    for source in code_of(chapter):
        cell = symtable.symtable(source, "cell", "exec")
        own = {each.get_name() for each in cell.get_symbols() if each.is_assigned()}
        set_in.update(own)
        taken |= globals_read(cell) - own
        read_by |= {child.get_name(): globals_read(child) for child in cell.get_children()}
    for _ in read_by:  # A function takes whatever it reads, to wherever it is called.
        taken = taken.union(*(read_by[name] for name in taken & read_by.keys()))
    inputs = assignments(code_of(chapter)[0]).keys()
    assert {name for name in taken | inputs if set_in[name] > 1} == set()


@slow
@pytest.mark.parametrize("ends", [(0,), (1,), (1, 0)], ids=["low", "high", "mixed"])
@pytest.mark.parametrize("chapter", WITH_LIMITS)
def test_a_chapter_runs_at_the_ends_of_its_ranges(chapter, ends):
    """A warning from numpy is an error here. One of the runs then takes its cells again."""
    names, printed = run_chapter(chapter, **at_the_ends(chapter, ends))
    text = "".join(printed)
    assert "Recorded:" in text
    assert not re.search(r"\b(nan|inf)\b|(?<![\w.-])-0(\.0*)?(?![\d.])", text)
    assert not re.search(r": (\S+), not \1$|from (\S+) to \2\.$| (\S+) to \3 times", text, re.M)
    if len(ends) > 1:
        for source, before in reversed(list(zip(code_of(chapter)[1:], printed, strict=True))):
            assert printed_by(source, names) == before


def in_the_panel(names):
    return names["panel"].view.table.iloc[0]


@slow
def test_a_pledge_that_never_runs_out_is_said_to_cover_any_fall():
    names, printed = run_chapter(12, S0=1000, paths=4096)
    # With the share at 0, the client gains more on its sales than it loses on its purchases.
    assert 200 * 1100 > 2 * 1000 * 88
    assert "".join(printed).count("The pledge covers the claim after any fall.") == 2
    ratios = names["by_b"]["÷ the plain CVA"].iloc[1:]
    assert f"CVA is {ratios.min():.1f} to {ratios.max():.1f} times" in "".join(printed)


@slow
def test_chapter_12s_panel_has_the_figures_of_its_tables():
    names, printed = run_chapter(12, sigma=0.15, haircut="20%")
    assert in_the_panel(names)["CVA"] == round(names["split"]["CVA"].iloc[-1]) > 0
    assert f"The pledge {in_the_panel(names)['the pledge']}." in "".join(printed)
    at_the_edge = names["after_falls"]([names["covered"]], names["pledge"]).iloc[0]
    assert at_the_edge["value"] == pytest.approx(at_the_edge["collateral"], rel=1e-3)


@slow
def test_the_other_panels_start_at_the_figures_above_them():
    names, _ = run_chapter(7, sigma=0.15, K=5.3, paths=512)
    assert in_the_panel(names)["EPE"] == float(f"{names['banks'].epe:.3g}")
    names, _ = run_chapter(8, sigma=0.15)
    assert in_the_panel(names)["capital"] == round(names["capital"]["capital"].iloc[0])
    assert in_the_panel(names)["CVA"] == round(names["cva"])


@slow
def test_chapter_6s_panel_refuses_a_volatility_that_leaves_it_no_slopes():
    names, _ = run_chapter(6)
    with pytest.warns(UserWarning, match="sigma must be a number from 0.05"):
        names["panel"].set(sigma=0)


@slow
def test_chapter_10_calls_equal_figures_the_same():
    names, printed = run_chapter(10, maturity=1 / 12)
    smile, flat = names["table"].loc[["smile", "flat, at the money"]].to_numpy()
    verdicts = re.findall(r"^  the .* (too low|too high|the same)", "".join(printed), re.M)
    wanted = [
        "too low" if x < y else "too high" if x > y else "the same"
        for x, y in zip(flat, smile, strict=True)
    ]
    assert verdicts == wanted
    assert "the same" in verdicts


@slow
def test_a_students_copy_has_the_exercises_and_no_solution(tmp_path):
    (command,) = re.findall(r"^jupyter nbconvert \S+ (.*)", cells_of(0)[0].source, re.MULTILINE)
    files = sorted((ROOT / "notebooks").glob("[0-9]*.ipynb"))
    arguments = [sys.executable, "-m", "nbconvert", *files, *shlex.split(command)]
    subprocess.run(arguments, check=True, capture_output=True, timeout=300)
    for file in files:
        sources = [cell.source for cell in nbformat.read(file, 4).cells]
        left = [cell.source for cell in nbformat.read(tmp_path / "students" / file.name, 4).cells]
        starts = [i for i, source in enumerate(sources) if source.startswith("### Solution")]
        assert left == ([*sources[: starts[0]], sources[-1]] if starts else sources)
        assert bool(starts) == any("## Exercise" in source for source in left)
