"""Independent jobs, on whatever there is: one core, the forks or threads of a process, or all ranks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Callable, TypeVar

from ..errors import AfiError
from ..runtime import Progress, silent
from .communicator import ONE_RANK, Communicator, allgather_objects
from .pools import JOB_MEMORY, map_unordered

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Executor:
    """Shares jobs among the ranks of `comm`, and each rank's jobs among its cores.

    All ranks run the same code on the same data, and get the same results. So the caller is written as for
    one process.
    """

    comm: Communicator = ONE_RANK

    def map(
        self,
        function: Callable[[T], R],
        items: Sequence[T],
        progress: Progress = silent,
        memory: float = JOB_MEMORY,
    ) -> list[R]:
        """Return the result of `function` for each of the `items`, in their order.

        A job may run in another process, so it must change nothing but its result, and that must pickle. No
        more jobs run at once than have this much `memory` each, in bytes.
        """

        def run(own: Sequence[T]) -> list[R]:
            results = dict(map_unordered(function, own, progress, memory))
            return [results[number] for number in range(len(own))]

        return self.map_shares(run, items)

    def map_shares(self, function: Callable[[Sequence[T]], Iterable[R]], items: Sequence[T]) -> list[R]:
        """Do `map` for a `function` that takes all of a rank's items at once, and has a result for each."""
        size = self.comm.size
        own = list(function(items[self.comm.rank :: size]))
        counts, shares = zip(*allgather_objects(self.comm, (len(items), own)))
        if len(set(counts)) > 1:
            raise AfiError(
                "The ranks got different numbers from the same data. Run them all on one kind of processor, "
                "with the same libraries."
            )
        return [shares[number % size][number // size] for number in range(len(items))]


LOCAL = Executor()  # the cores of this process alone
