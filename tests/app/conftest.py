"""One server on simulated recordings. Each test changes only a recording of its own."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from review_page import Tab, chromium, serving
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from warehouses import ingest, query, scan

NAMES = "spans onsets keys stale locked grown rated asked"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """`spiked` has two spikes and a long gap. `odd` is upside down, in m/s, under markup."""
    folder = tmp_path_factory.mktemp("review")
    inbox, root = folder / "inbox", folder / "warehouse"
    for seed, name in enumerate(NAMES.split()):
        scan(inbox / f"{name}.csv", seed, 40, abp=name in ("spans", "onsets"))
    spiked = simulate(80, rate_hz=100, seed=20).velocity
    spiked[[2200, 4100]], spiked[4500:7200] = 300, np.nan
    write_export(inbox / "spiked.csv", {"MCA L (cm/s)": spiked}, 100)
    odd = simulate(400, rate_hz=100, seed=21).velocity.round()
    channels = {f"MCA {MARKUP} (m/s)": -odd / 100, "ETCO2": np.arange(len(odd)) % 400 / 10}
    write_export(inbox / "it's odd & #1.csv", channels, 100)
    ingest(root, inbox, reading={"channels": {f"MCA {MARKUP} (m/s)": "cbfv"}})
    ids = {
        file[:-4]: name for file, name in query(root, "select file, recording_id from recordings")
    }
    ids["odd"] = ids.pop("it's odd & #1")
    untouched = shutil.copytree(root, folder / "untouched")
    with serving(root) as server:
        yield SimpleNamespace(
            root=root, untouched=untouched, inbox=inbox, ids=ids, server=server, odd_cm_s=odd
        )


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on PATH")
    with chromium() as launched:
        yield launched


@pytest.fixture
def tab(browser, study):
    """Opens a recording by its name, or the list."""
    tabs = []

    def opened(name=None, mode="review"):
        tabs.append(Tab(browser, study.server))
        return tabs[-1].open(f"/{mode}/{study.ids[name] if name else ''}")

    yield opened
    for each in tabs:
        each.page.context.close()
        assert each.faults == []
