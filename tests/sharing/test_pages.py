"""A rank reads any row of a shared table, and holds no more of it than it has room for."""

import numpy as np
import pytest

from afi_core.runtime import silent
from afi_core.sharing import pages
from afi_core.sharing.courier import Courier
from thread_ranks import on_ranks

TABLE = np.random.default_rng(0).random((120, 7, 3))


@pytest.mark.parametrize("room", [0, 20, 120])
def test_near_and_scattered_rows(room, monkeypatch):
    monkeypatch.setattr(pages, "_room", lambda: room * TABLE[0].nbytes)
    keepers = np.random.default_rng(1).integers(2, size=len(TABLE))  # the third rank keeps none

    def read(ranks):
        courier, random = Courier(ranks), np.random.default_rng(ranks.rank)
        own = TABLE[keepers == ranks.rank]
        table = pages.Pages(own, keepers, np.arange(len(TABLE)) // 4, ranks.rank, courier)

        def work(_):
            for reach in [5, 5, 120] * 8:
                wanted = (random.integers(120) + random.integers(reach, size=30)) % 120
                rows = random.integers(7, size=(2, 30))
                assert np.array_equal(table.take(wanted, rows), TABLE[wanted, rows])

        courier.run(work, silent)
        return len(table._values) - len(own)

    assert max(on_ranks(3, read)) == max(room, 1)
