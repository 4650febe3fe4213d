import pandas as pd
import pytest

from sojourn import InputError
from sojourn.workbook import plots, show

TABLE = pd.DataFrame({"K": [3.75, 5.0]})


def latex(frame, folder):
    show.save(folder, **{"t.tex": frame})
    return (folder / "t.tex").read_text(encoding="utf-8").splitlines()


def test_a_names_ending_chooses_the_format(tmp_path):
    figure = plots.paper_figure(3.75)
    items = {"f1.pdf": figure, "f1.PNG": figure, "f2": figure, "K=4.78": TABLE, "t.csv": TABLE}
    show.save(tmp_path, **items)
    starts = {path.name: path.read_bytes()[:4] for path in tmp_path.iterdir()}
    pictures = {"f1.pdf": b"%PDF", "f1.PNG": b"\x89PNG", "f2.png": b"\x89PNG"}
    assert starts == pictures | {"K=4.78.csv": b"K\n3.", "t.csv": b"K\n3."}
    content = (tmp_path / "f1.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content


@pytest.mark.parametrize(
    ("name", "cause"), [("b.pdf", r"\.csv or \.tex"), ("b.xlsx", "b.xlsx"), ("a.csv", "two of")]
)
def test_a_name_that_cannot_be_honoured_writes_nothing(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        show.save(tmp_path, a=TABLE, **{name: TABLE})
    assert not any(tmp_path.iterdir())


def test_a_latex_table_has_booktabs_rules_and_aligned_numbers(tmp_path):
    frame = pd.DataFrame({"σ": [0.9303454395, -2, None]}, pd.Index(["a", "b", "c"], name="row"))
    assert latex(frame, tmp_path) == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"row & \ensuremath{\sigma} \\",
        r"\midrule",
        r"a & 0.9303454395 \\",
        r"b & \ensuremath{-}2.0000000000 \\",
        r"c &  \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A & B_1 #2 5% $", r"A \& B\_1 \#2 5\% \$"),
        (r"\input{x}", r"{\textbackslash}input\{x\}"),
        ("[1] a|b", r"{}[1] a\textbar{}b"),
        ("*a--b\n\nc", "{}*a-{}-b c"),
    ],
)
def test_text_stays_text_in_latex(tmp_path, text, expected):
    lines = latex(pd.DataFrame({text: [text]}), tmp_path)
    assert [line for line in lines if line.endswith(r" \\")][-1] == expected + r" \\"


def test_a_folder_that_papermill_has_made_a_number_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"not 0\.1\. .* give it with -r"):
        show.save(0.10, table=pd.DataFrame({"K": [1]}))
    assert not any(tmp_path.iterdir())


def test_two_columns_with_one_name_are_both_shown():
    shown = show.formatted(pd.DataFrame([[1.0, 2.0]], columns=["a", "a"]), "{:.0f}", {})
    assert shown["text/plain"] == "a | a\n1 | 2"
    assert shown["text/html"].count("<td>") == 2


def test_a_fans_bands_are_named_by_their_own_levels():
    _, axes = plots.canvas()
    plots.fan(axes, pd.DataFrame({0.975: [0, 1], 0.025: [0, -1], 0.5: [0, 0]}), "Values")
    assert axes.get_legend_handles_labels()[1] == ["2.5% to 97.5%", "median"]
