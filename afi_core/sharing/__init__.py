"""Work that several processes share, each with its own part of the data and of the results."""

from .peers import Peers, joined, numbered, places_in_order
from .sketches import Sketch, near_pairs

__all__ = ["Peers", "Sketch", "joined", "near_pairs", "numbered", "places_in_order"]
