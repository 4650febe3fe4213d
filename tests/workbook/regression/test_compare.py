"""A figure's summary sees every change that a reader would, and no rounding."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sojourn.common.figure_summary import KEY, summary
from sojourn.workbook import plots
from sojourn.workbook.regression.compare import differences

X = np.linspace(0, 2 * np.pi, 400)
WAVE = np.sin(X)
DRAW = {
    "line": lambda axes, y: axes.plot(X, y),
    "line with gaps": lambda axes, y: axes.plot(X, np.where(X % 1 < 0.1, np.nan, y)),
    "dated line": lambda axes, y: axes.plot(pd.date_range("2027-01-01", periods=400), y),
    "one of many lines": lambda axes, y: axes.plot(X, np.column_stack([*[WAVE] * 20, y])),
    "points": lambda axes, y: axes.scatter(X, y),
    "coloured points": lambda axes, y: axes.scatter(X, X, c=y),
    "band": lambda axes, y: axes.fill_between(X, y, 2),
    "bars": lambda axes, y: axes.bar(X[::10], y[::10]),
    "named bars": lambda axes, y: axes.barh(["a", "b"], y[[50, 350]]),
    "stairs": lambda axes, y: axes.stairs(y),
    "error bars": lambda axes, y: axes.errorbar(X[::20], X[::20], yerr=1 + y[::20]),
    "image": lambda axes, y: axes.figure.colorbar(axes.imshow(y.reshape(20, 20))),
    "mesh": lambda axes, y: axes.pcolormesh(y.reshape(20, 20)),
    "contours": lambda axes, y: axes.contourf(y.reshape(20, 20), levels=[-0.7, 0.1, 0.6]),
    "inset": lambda axes, y: axes.inset_axes((0, 0, 0.5, 0.5)).plot(y),
    "log scale": lambda axes, y: axes.semilogy(np.exp(10 * y)),
}


def metadata(draw, y=WAVE):
    figure = Figure()
    draw(figure.subplots(), y)
    return json.loads(json.dumps({KEY: summary(figure)}, allow_nan=False))


@pytest.mark.parametrize("kind", DRAW)
def test_a_change_is_seen_and_rounding_is_not(kind):
    stored = metadata(DRAW[kind])
    noise = 1 + 1e-8 * np.random.default_rng(0).normal(size=WAVE.size)
    assert not list(differences(stored, metadata(DRAW[kind], WAVE * noise)))
    for changed in (-WAVE, 0.99 * WAVE, np.roll(WAVE, 7)):
        assert list(differences(stored, metadata(DRAW[kind], changed)))
    assert list(differences(stored, metadata(lambda *_: None)))
    assert len(json.dumps(stored)) < 4000


def test_a_failure_names_the_figure_the_curve_and_both_values():
    def draw(axes, top):
        axes.plot([0, 1], [0, top], label="BSD")
        axes.set(title="Values", ylim=(0, 9))

    (line,) = differences(metadata(draw, 2), metadata(draw, 3))
    what = "the figure 'Values', plot 1, line 'BSD', y: its highest value"
    assert line == f"{what}: stored 2.0, computed now 3.0"


@pytest.mark.parametrize(
    "change",
    [{"xlabel": "K"}, {"title": "K"}, {"ylim": (-5, 5)}, {"xscale": "log"}, {"visible": False}],
)
def test_labels_and_limits_count(change):
    changed = metadata(lambda axes, y: (axes.plot(X, y), axes.set(**change)))
    assert list(differences(metadata(DRAW["line"]), changed))


def test_times_are_exempt_and_what_is_beside_them_is_not():
    def draw(axes, points):
        axes.loglog(*points)
        plots.mark_times(axes.xaxis)

    stored = metadata(draw, ([1, 2], [3, 4]))
    assert not list(differences(stored, metadata(draw, ([50, 7], [3, 4]))))
    assert list(differences(stored, metadata(draw, ([1, 2], [3, 5]))))


def test_a_figure_in_three_dimensions_or_an_empty_one_can_be_summarised():
    figure = Figure()
    assert summary(figure) == {"labels": {}, "numbers": {}}
    axes = figure.add_subplot(projection="3d")
    axes.plot_surface(*np.meshgrid(X[:5], X[:5]), WAVE[:25].reshape(5, 5), cmap="viridis")
    axes.scatter(X, X, WAVE)
    assert any("colours" in name for name in summary(figure)["numbers"])
