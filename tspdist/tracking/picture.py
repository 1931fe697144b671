"""A small picture of a tour. Pillow draws it in milliseconds, which matters for thousands of cells."""

import io
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from tspdist.analysis.wording import shortened
from tspdist.problem.distances import Floats
from tspdist.problem.layout import positions
from tspdist.store.folder import StudyFolder

SIZE, MARGIN, FINE = 560, 16, 2  # drawn FINE times larger, to smooth the lines
TILE, TITLE, ACROSS = 320, 24, 3  # on a sheet of several
MANY_CITIES = 2_000  # from so many on, the line is thin and has no dots


@lru_cache(maxsize=64)
def places_of(folder: StudyFolder, instance_id: str) -> Floats | None:
    return positions(folder.instance(instance_id))


def tour_png(places: Floats, tour: Any) -> bytes:
    return _png(_drawn(places, tour))


def contact_sheet(tours: Sequence[tuple[str, Floats | None, Any]]) -> bytes:
    """Each has a title, and its cities' places if they can be drawn."""
    across = min(len(tours), ACROSS)
    down = math.ceil(len(tours) / across)
    sheet = Image.new("L", (across * TILE, down * (TILE + TITLE)), 255)
    pen = ImageDraw.Draw(sheet)
    for number, (title, places, tour) in enumerate(tours):
        row, column = divmod(number, across)
        left, top = column * TILE, row * (TILE + TITLE)
        pen.text((left + MARGIN, top + 6), shortened(title, 40), fill=0, font_size=14)
        if places is not None:
            picture = _drawn(places, tour)
            picture.thumbnail((TILE, TILE))
            sheet.paste(picture, (left, top + TITLE))
    return _png(sheet)


def _drawn(places: Floats, tour: Any) -> Image.Image:
    spans = np.ptp(places, axis=0)
    points = (places - places.min(axis=0)) * ((SIZE - 2 * MARGIN) / (spans.max() or 1.0)) + MARGIN
    width, height = np.ceil(points.max(axis=0) + MARGIN).astype(int).tolist()
    points[:, 1] = height - points[:, 1]
    route = [(x, y) for x, y in (points[np.append(tour, tour[0])] * FINE).tolist()]
    image = Image.new("L", (width * FINE, height * FINE), 255)
    pen = ImageDraw.Draw(image)
    if len(route) >= MANY_CITIES:
        pen.line(route, fill=90, width=1)
    else:
        pen.line(route, fill=90, width=3)
        for x, y in route:
            pen.ellipse((x - 4, y - 4, x + 4, y + 4), fill=0)
    return image.reduce(FINE)


def _png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=3)
    return file.getvalue()
