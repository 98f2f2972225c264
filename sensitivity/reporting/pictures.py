"""A figure as the page shows it and as files, whatever the user's Matplotlib settings."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from operator import is_
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.style import context

from sensitivity.core.process import exclusive, warnings_ignored
from sensitivity.reporting.figures import style

# For names in scripts that Matplotlib's own font lacks, where one of these is installed.
_FALLBACKS = (
    "Noto Sans CJK SC",
    "Microsoft YaHei",
    "PingFang SC",
    "Arial Unicode MS",
    "Nirmala UI",
)


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    caption: str
    svg: bytes
    png: bytes
    small: bool

    @property
    def address(self) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(self.svg).decode()}"


class Gallery:
    """A report is written twice, and draws a figure again only if what it shows is new."""

    def __init__(self) -> None:
        self._drawn: dict[str, tuple[Sequence[Any], tuple[bytes, bytes] | None]] = {}

    def picture(
        self,
        name: str,
        title: str,
        figure: Callable[..., Any],
        *shown: Any,
        caption: str = "",
        height: float = style.HEIGHT,
        small: bool = False,
    ) -> Picture | None:
        """Of `figure(*shown)`. None if any of those is None, or if the figure does not apply."""
        if any(each is None for each in shown):
            return None
        if name not in self._drawn or not all(map(is_, shown, self._drawn[name][0])):
            size = (4.2, 3.1) if small else (style.WIDTH, height)
            self._drawn[name] = shown, _files(partial(figure, *shown), size)
        files = self._drawn[name][1]
        return files and Picture(name, title, caption, *files, small)


def _files(draw: Callable[..., Any], size: tuple[float, float]) -> tuple[bytes, bytes] | None:
    no_glyph = warnings_ignored("Glyph .* missing|Matplotlib currently does not support")
    with exclusive(), context("default"), mpl.rc_context(_settings()), no_glyph:
        figure = Figure(size, layout="constrained")
        FigureCanvasAgg(figure)
        try:
            draw(ax=figure.add_subplot())
        except style.NothingToDraw:
            return None
        svg, png = io.BytesIO(), io.BytesIO()
        layout = figure.get_layout_engine()
        assert layout is not None
        layout.execute(figure)
        figure.set_layout_engine(None)  # or each file would be laid out and drawn twice
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
        figure.savefig(png, format="png", dpi=180, pil_kwargs={"compress_level": 3})
    return svg.getvalue(), png.getvalue()


@cache
def _settings() -> dict[Any, Any]:
    installed = set(fontManager.get_font_names())
    return {
        "font.family": ["DejaVu Sans", *(f for f in _FALLBACKS if f in installed), "sans-serif"],
        "font.size": 10.5,
        "svg.fonttype": "none",  # so that the browser finds a font for any script
        "svg.hashsalt": "sensitivity",  # the same figure gives the same file
        "figure.autolayout": False,
        **dict.fromkeys(["text.color", "axes.labelcolor"], style.INK),
        **dict.fromkeys(["xtick.labelcolor", "ytick.labelcolor"], style.INK),
    }
