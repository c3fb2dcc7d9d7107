"""A chart as an SVG, PNG or PDF file, at the size at which it is printed."""

import json
import re
import shutil
import subprocess
from functools import cache
from typing import Literal

from testbed.report.vega.chart import Chart, Spec

Width = Literal["column", "page"]
FORMATS = ("svg", "png", "pdf")
INCHES = {"column": 3.4, "page": 7.0}
_PIXELS_AN_INCH = 108  # which makes the 12 px type 8 pt
_PPI = 300
_COMMON = re.compile(r"[\x00-\u017f\u0384-\u03ce\u0400-\u045f\u2013-\u2026]")  # in the font that vl-convert brings


class Drawing:
    def __init__(self, chart: Chart, width: Width = "page") -> None:
        self._inches = INCHES[width]
        pixels = round(self._inches * _PIXELS_AN_INCH)
        columns = chart.columns_at(pixels)
        # Labels take room beside the panels, and how much shows only once they are drawn.
        guess = (pixels - chart.margin) / columns - 60
        spare = pixels - _size_of(_svg(chart.sized(pixels, guess)))[0]
        self.spec = chart.sized(pixels, max(chart.least_panel, guess + spare / columns))
        self._svg = _svg(self.spec)

    def as_file(self, file_format: str) -> bytes:
        import vl_convert

        if file_format == "svg":  # its viewer's fonts draw the text
            return self._scaled(self._svg, self._inches, "in").encode()
        svg = self._svg if (lettered := _with_known_glyphs(self.spec)) == self.spec else _svg(lettered)
        svg = self._scaled(svg, 72 * self._inches, "")
        return vl_convert.svg_to_png(svg, ppi=_PPI) if file_format == "png" else vl_convert.svg_to_pdf(svg)

    @staticmethod
    def _scaled(svg: str, width: float, unit: str) -> str:
        across, down = _size_of(svg)
        return re.sub(
            r'width="[\d.]+" height="[\d.]+"',
            f'width="{width:.4g}{unit}" height="{width * down / across:.5g}{unit}"',
            svg,
            count=1,
        )


def _svg(spec: Spec) -> str:
    import vl_convert  # only exports need it

    return vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])


def _size_of(svg: str) -> tuple[float, float]:
    found = re.search(r'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg)
    assert found
    return float(found[1]), float(found[2])


def _with_known_glyphs(spec: Spec) -> Spec:
    """A letter that no font here has is written as its code, where it would be an empty box."""
    text = json.dumps(spec, ensure_ascii=False)
    missing = {ord(letter) for letter in set(_COMMON.sub("", text)) if not _some_font_has(letter)}
    return dict(json.loads(text.translate({code: f"<U+{code:04X}>" for code in missing}))) if missing else spec


@cache
def _some_font_has(letter: str) -> bool:
    if not shutil.which("fc-list"):  # as on macOS and Windows, whose own fonts cover most scripts
        return True
    return bool(subprocess.run(["fc-list", f":charset={ord(letter):x}"], capture_output=True).stdout)
