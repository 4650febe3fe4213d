"""A figure that is quick to draw again, for a panel that follows a slider."""

import io
from typing import Any

from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

_DPI = 90
_HEADROOM = 0.15  # added at each end of new limits, so that the next few moves still fit in them
_LEAST_FILL = 0.4  # data that fills less of the limits than this gets new ones


def steady_limits(limits: tuple[float, float], low: float, high: float) -> tuple[float, float]:
    """The limits as they are if they suit data from `low` to `high`, and otherwise new ones."""
    span = (high - low) or abs(high) or 1.0
    if limits[0] <= low and high <= limits[1] and span >= _LEAST_FILL * (limits[1] - limits[0]):
        return limits
    return low - _HEADROOM * span, high + _HEADROOM * span


class Redrawer:
    """Draws a figure's `moving` artists over a kept copy of the rest: its axes, ticks and text.

    Text is most of what a figure costs. The copy is renewed only when a limit or a label changes.
    """

    def __init__(self, figure: Figure, moving: list[Artist]) -> None:
        figure.set_dpi(_DPI)
        self.figure, self.moving, self.canvas = figure, moving, FigureCanvasAgg(figure)
        self._kept_for: Any = None

    def __call__(self) -> bytes:
        """The figure as a PNG file."""
        frame = [
            (a.get_xlim(), a.get_ylim(), a.get_xlabel(), a.get_ylabel(), a.get_title("left"))
            for a in self.figure.axes
        ]
        shown = [artist for artist in self.moving if artist.get_visible()]
        if frame != self._kept_for:
            for artist in shown:
                artist.set_visible(False)
            self.canvas.draw()
            for artist in shown:
                artist.set_visible(True)
            self._kept, self._kept_for = self.canvas.copy_from_bbox(self.figure.bbox), frame
        self.canvas.restore_region(self._kept)
        for artist in shown:
            artist.draw(self.canvas.get_renderer())
        buffer, pixels = io.BytesIO(), self.canvas.buffer_rgba()
        image = Image.frombuffer(
            "RGBA", self.canvas.get_width_height(), pixels, "raw", "RGBA", 0, 1
        )
        image.convert("RGB").save(buffer, "png", compress_level=1)
        return buffer.getvalue()
