"""Work that several processes share, each with its own part of the data and of the results."""

from .census import Census
from .courier import Parcel
from .patchwork import SharedFlow
from .peers import Peers, anywhere, joined, numbered, places_in_order
from .sketches import Sketch, near_pairs

__all__ = [
    "Census",
    "Parcel",
    "Peers",
    "SharedFlow",
    "Sketch",
    "anywhere",
    "joined",
    "near_pairs",
    "numbered",
    "places_in_order",
]
