"""What the plots share: colours, new axes and legends."""

from typing import Any

# Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#555555",
)  # fmt: skip
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
KIND_COLOURS = {"disease-free": BLUE, "endemic": RED, "extinction": GREY}
MARKERS = {
    "transcritical": "s", "fold": "o", "hopf": "D", "branch": "^",
    "cusp": "v", "bogdanov-takens": "P", "bautin": "X", "direction-change": "o",
}  # fmt: skip
SIZE = (7.2, 4.0)


def axes_or_new(ax: Any, size: tuple[float, float] = SIZE) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def entries(*axes: Any) -> dict[str, Any]:
    """One handle for each label."""
    pairs = (pair for ax in axes for pair in zip(*ax.get_legend_handles_labels(), strict=True))
    return {label: handle for handle, label in pairs}


def legend(ax: Any) -> None:
    """Beside the axes, where it hides nothing, if the figure's layout will make room."""
    if found := entries(ax):
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if ax.figure.get_constrained_layout() else {}
        ax.legend(found.values(), found.keys(), frameon=False, fontsize="small", ncols=1 + len(found) // 19, **beside)


def mark(ax: Any, x: float, y: float, kind: str) -> None:
    label = {"hopf": "Hopf", "bogdanov-takens": "Bogdanov–Takens", "bautin": "Bautin"}.get(kind, kind.replace("-", " "))
    ax.plot(x, y, MARKERS[kind], mfc="white", mec="black", ms=6, zorder=5, label=label, clip_on=False)
