"""What the plots share: colours, new axes, panels and legends. Sizes are in inches, and were chosen by eye."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Union

import numpy as np
from numpy.typing import NDArray

from epicompose.errors import LimitExceeded, ModelError

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

#: an array of Matplotlib axes
AxesArray: TypeAlias = NDArray[np.object_]
#: what a caller may pass as `ax`
Panels: TypeAlias = Union["Axes", Sequence["Axes"], AxesArray]

# Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#555555"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
KIND_COLOURS = {"disease-free": BLUE, "endemic": RED, "extinction": GREY}

_MOST_PANELS = 24  # more would each be too small to read
_ENTRIES_FOR_A_NEW_COLUMN = 19  # of a legend; that many no longer fit beside axes of the usual height


class Size(NamedTuple):
    width: float
    height: float


SIZE = Size(7.2, 4.0)
_ROOM_ROUND_PANELS = Size(1.2, 0.6)


def nth_colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def colour_of_sign(value: float) -> str:
    return RED if value > 0 else BLUE


def plain(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def shortened(text: str, most_characters: int) -> str:
    """Plain text that fits a title."""
    return plain(textwrap.shorten(text, most_characters))


def axes_or_new(ax: "Axes | None", size: Size = SIZE) -> "Axes":
    """The caller's axes, or those of a new figure, without lines at the top and the right."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def flattened(ax: Panels) -> AxesArray:
    """One axes, or any list or grid of them, as a vector."""
    return np.array(ax, dtype=object).ravel()


def panel_columns(count: int) -> int:
    """Up to three panels in a row, but four in a square."""
    return 2 if count == 4 else min(count, 3)


def panels(ax: Panels | None, count: int, size: Size, columns: int, share_y: bool = False) -> AxesArray:
    """A vector of `count` axes: new ones of `size` each, the caller's, or the caller's one divided."""
    import matplotlib.pyplot as plt

    if count > _MOST_PANELS:
        raise LimitExceeded(f"That would be {count} panels, and the limit is {_MOST_PANELS}. Plot a few at a time.")
    rows = math.ceil(count / columns)
    if ax is None:
        width = size.width * columns + _ROOM_ROUND_PANELS.width
        height = size.height * rows + _ROOM_ROUND_PANELS.height
        figure = plt.figure(figsize=(width, height), layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=share_y)
        return _without_spares(grid.ravel(), count, columns)

    given = flattened(ax)
    if len(given) >= count:
        return given[:count]
    if len(given) != 1 or given[0].get_subplotspec() is None:
        raise ModelError(f"This plot has {count} panels. Pass that many axes as ax=, or none.")
    (whole,) = given
    divided = whole.get_subplotspec().subgridspec(rows, columns)
    grid = divided.subplots(squeeze=False, sharex=True, sharey=share_y)
    whole.remove()
    return _without_spares(grid.ravel(), count, columns)


def _without_spares(axes: AxesArray, count: int, columns: int) -> AxesArray:
    for place in range(count, len(axes)):
        axes[place].remove()
        axes[place - columns].tick_params(labelbottom=True)  # the one above is now the lowest of its column
    return axes[:count]


def makes_room(ax: "Axes") -> bool:
    """Whether the layout of the figure will make room for a legend outside the axes."""
    return bool(ax.figure.get_constrained_layout())


def beside(ax: "Axes") -> dict[str, Any]:
    """The arguments that put a legend beside the axes, where it hides nothing; none if there will be no room."""
    if makes_room(ax):
        return {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    return {}


def legend_entries(*axes: "Axes") -> dict[str, "Artist"]:
    """One handle for each label."""
    entries: dict[str, Artist] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def legend(ax: "Axes") -> None:
    entries = legend_entries(ax)
    if entries:
        columns = 1 + len(entries) // _ENTRIES_FOR_A_NEW_COLUMN
        ax.legend(entries.values(), entries.keys(), frameon=False, fontsize="small", ncols=columns, **beside(ax))
