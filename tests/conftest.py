import os
from pathlib import Path

import pytest

from afi_core.parallel import is_fork

ROOT = Path(__file__).resolve().parents[1]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared_data" in item.fixturenames:
            item.add_marker(pytest.mark.third_party)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    """With CI set, a test that lacks a program, a package or a file fails and does not skip.

    Only a `skipif` mark, which names a platform or a version beforehand, may still skip one.
    """
    report = (yield).get_result()
    declared = any(mark.args[0] for mark in item.iter_markers("skipif"))
    if report.skipped and os.environ.get("CI") and not declared:
        report.outcome, report.longrepr = "failed", f"CI does not skip tests: {call.excinfo.value}"


@pytest.fixture(scope="session")
def shared_data():
    """Third-party data sets, which are not ours to ship."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party data folder ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def sample_data():
    return ROOT / "sample_data"


@pytest.fixture
def use_pool(monkeypatch):
    """Sets the number of cores, and whether jobs fork."""

    def use(cores, forks):
        monkeypatch.setattr("afi_core.runtime.threads.allotted_cores", lambda: cores)
        monkeypatch.setattr("afi_core.parallel.pools.may_fork", lambda: forks and not is_fork())

    return use
