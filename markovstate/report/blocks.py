"""The pieces that the report's template lays out."""

import base64
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ..plots.style import image, panels

WIDTH = 5.2  # inches: the text in a figure this wide still reads on a phone


class Block(NamedTuple):
    """`kind` is "text", "list", "table", "verdicts" or "figures". Headings are a first row."""

    kind: str
    content: Any
    caption: str = ""


def paragraph(text: str) -> Block:
    return Block("text", text)


def table_block(caption: str, headings: list[str], rows: Iterable[list[Any]]) -> Block:
    rows = list(rows)
    return Block("table", [headings, *rows] if rows else [], caption)


def figures(
    caption: str, *drawings: Callable[[Any], Figure], each: int = 1, height: float = 3.5
) -> Block:
    """Every panel is an image of its own, so that a narrow screen can stack them."""
    pictures = []
    for draw in drawings:
        made = [panels(None, size=(WIDTH, height)) for _ in range(each)]
        draw([axes for _, (axes,) in made])
        pictures += [base64.b64encode(image(picture, dpi=140)).decode() for picture, _ in made]
    return Block("figures", pictures, caption)
