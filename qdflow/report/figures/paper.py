"""A figure that is fit for a paper, and that shows itself in a notebook."""

import io
import re
from collections.abc import Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from qdflow.base.errors import InputError

_DEFAULT_DPI = 150
_NOTEBOOK_DPI = 100
_UNITS_PER_INCH = {"": 1.0, "in": 1.0, "cm": 2.54, "mm": 25.4}
_INCHES = (2.0, 100.0)
_DPI = (20.0, 2400.0)
_MOST_PIXELS = 2e8
_TRUETYPE = 42  # journals refuse matplotlib's default, Type 3


class PaperFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": _TRUETYPE, "ps.fonttype": _TRUETYPE}):
            super().savefig(*arguments, **{"dpi": self.dpi, **options})

    def _repr_png_(self) -> bytes:
        """A notebook learns to show a plain Figure only when pyplot first makes one."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_NOTEBOOK_DPI)
        return image.getvalue()


def parse_size(size: str | Sequence[float] | None) -> tuple[float, float] | None:
    """Width and height in inches, from two numbers or from a text like `3.4x2.6` or `86x70mm`."""
    if size is None:
        return None
    text = str(size) if isinstance(size, str) else ""
    if not text and hasattr(size, "__iter__"):
        text = "x".join(map(str, size))
    number = r"(\d+\.?\d*)"
    match = re.fullmatch(
        rf"{number}(|in|cm|mm)[x,\N{{MULTIPLICATION SIGN}}]{number}(|in|cm|mm)", re.sub(r"\s", "", text.lower())
    )
    if match:
        width = float(match[1]) / _UNITS_PER_INCH[match[2] or match[4]]
        height = float(match[3]) / _UNITS_PER_INCH[match[4] or match[2]]
        if _INCHES[0] <= min(width, height) and max(width, height) <= _INCHES[1]:
            return width, height
    raise InputError(
        f"{size!r} is not the size of a figure. Give its width and height, each from {_INCHES[0]:g} to {_INCHES[1]:g} "
        "inches, as in 3.4x2.6 or 8.6x7cm."
    )


def set_resolution(figure: Figure, dpi: float | None) -> None:
    if dpi is not None and not _DPI[0] <= dpi <= _DPI[1]:
        raise InputError(f"dpi must be from {_DPI[0]:g} to {_DPI[1]:g}, not {dpi:g}.")
    figure.set_dpi(dpi or _DEFAULT_DPI)
    if figure.bbox.width * figure.bbox.height > _MOST_PIXELS:
        raise InputError(
            f"that image would have over {_MOST_PIXELS:.0e} pixels. Lower its size or dpi, or write a PDF."
        )
