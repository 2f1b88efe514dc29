"""Work that several processes share, each with its own part of the data and of the results."""

from .bricklaying import MeshPart
from .census import Census
from .patchwork import Parcel, SharedFlow
from .peers import Peers, anywhere, exchanged, joined, numbered, on_first, places_in_order
from .sketches import Sketch, near_pairs
from .team import ALONE, Team

__all__ = [
    "ALONE",
    "Census",
    "MeshPart",
    "Parcel",
    "Peers",
    "SharedFlow",
    "Sketch",
    "Team",
    "anywhere",
    "exchanged",
    "joined",
    "near_pairs",
    "numbered",
    "on_first",
    "places_in_order",
]
