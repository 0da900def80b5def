"""The colours of clusters, the same in the window and in every figure."""

# Okabe and Ito's set, then some of Paul Tol's: all can be told apart with the common colour deficiencies.
CLUSTER_COLOURS = (
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00",
    "#F0E442", "#332288", "#999933", "#882255", "#44AA99", "#661100",
)  # fmt: skip
NO_CLUSTER = "#BBBBBB"
OUTPUT_COLOUR = "#A583D4"
# Paul Tol's bright set, so that an order is not taken for the cluster of the same colour.
ORDER_COLOURS = {
    "R₁": "#4477AA", "R₂": "#228833", "R₃": "#EE6677", "R₄": "#CCBB44", "R₅": "#66CCEE", "R₆": "#AA3377",
}  # fmt: skip


def cluster_colour(label: int) -> str:
    """Grey for −1, which is no cluster."""
    return NO_CLUSTER if label < 0 else CLUSTER_COLOURS[label % len(CLUSTER_COLOURS)]


def ink_on(colour: str) -> str:
    """Black or white, whichever is legible on a #rrggbb background."""
    red, green, blue = (int(colour[i : i + 2], 16) for i in (1, 3, 5))
    return "#000000" if 0.299 * red + 0.587 * green + 0.114 * blue > 140 else "#FFFFFF"
