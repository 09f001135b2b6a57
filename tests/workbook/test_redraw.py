import io

import numpy as np
from PIL import Image

from occlib.plots.figures import figure
from occlib.workbook.widgets.redraw import Painter


def draw(top=1, label="a", unit="m", names="xy"):
    picture, axes = figure(margins={"left": 0.1})
    axes.plot([0, top], label=label)
    axes.set_xticks([0, 1], list(names))
    axes.set(ylabel=unit, title=f"Up to {top}")
    axes.legend(loc="upper left")
    return picture


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)


def test_kept_layers_give_the_picture_that_matplotlib_does():
    painter = Painter(draw())
    for change in ({}, {}, {"top": 30}, {"label": "b"}, {"unit": "km"}, {"names": "uv"}, {}):
        gap = np.abs(pixels(painter.png(draw(**change))) - pixels(draw(**change)._repr_png_()))
        assert gap.max() <= 3, change  # of 255, from rounding where layers blend
