import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest
from cases import EXTERNAL, SALAMANDER, data, need_external

import glmm_nb as gn
from glmm_nb.datasets import collection

DOWNLOADED = [name for name, entry in collection.ENTRIES.items() if entry.path]


@pytest.fixture
def site(tmp_path, monkeypatch):
    """An empty cache, and an empty folder served on loopback in place of the real address."""
    root = tmp_path / "site"
    root.mkdir()
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root)
    )
    threading.Thread(target=partial(server.serve_forever, 0.01), daemon=True).start()
    monkeypatch.setattr(collection, "BASE_URL", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setenv("GLMM_NB_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield root
    server.shutdown()
    server.server_close()


def address(site, name):
    entry = collection.ENTRIES[name]
    path = site / entry.source / collection._COMMITS[entry.source] / entry.path
    path.parent.mkdir(parents=True)
    return path


@pytest.mark.parametrize("name", DOWNLOADED)
def test_a_download_gives_the_expected_table_and_is_kept(name, site):
    need_external()
    path = address(site, name)
    shutil.copyfile(EXTERNAL / "original" / path.name, path)
    assert not gn.datasets.is_available(name)
    pd.testing.assert_frame_equal(gn.datasets.load(name), data(name))
    path.unlink()
    assert collection.ENTRIES[name].study in gn.datasets.load(name).attrs["credit"]


def test_a_shared_cache_can_be_read_by_everyone(site, monkeypatch):
    need_external()
    address(site, "polio").write_bytes((EXTERNAL / "original" / "polio.rda").read_bytes())
    cached = site.parent / "cache" / "polio.rda"
    for _ in range(2):  # a new download, and one that was left private
        gn.datasets.prefetch()
        assert cached.stat().st_mode & 0o777 == 0o644
        cached.chmod(0o600)
    monkeypatch.setattr("os.access", lambda *_: False)  # as another user finds it
    with pytest.raises(gn.GlmmError, match="you may not read it.*prefetch"):
        gn.datasets.load("polio")


def test_a_failed_download_says_which_file_to_put_where(site):
    with pytest.raises(gn.GlmmError) as error:
        gn.datasets.load("salamander")
    assert str(site.parent / "cache" / "salamander.rda") in str(error.value)
    assert set(gn.datasets.prefetch()) == set(DOWNLOADED)


def test_a_wrong_file_is_refused(site):
    address(site, "polio").write_bytes(b"something else")
    with pytest.raises(gn.GlmmError, match="did not match its hash"):
        gn.datasets.load("polio")
    assert not list(Path(site.parent / "cache").iterdir())


def test_the_catalog(site):
    table = gn.datasets.catalog()
    assert table["available"].equals(table["bundled"])
    sizes = {name: len(gn.datasets.load(name)) for name in table.query("bundled")["name"]}
    assert sizes == {
        "cbpp": 56,
        "grouseticks": 403,
        "verbagg": 7584,
        "bacteria": 220,
        "contraception": 1934,
        "toenail": 1908,
        "sleepstudy": 180,
        "epil": 236,
        "wine": 72,
        "elections": 1097,
    }
    with pytest.raises(gn.GlmmError, match="Did you mean 'toenail'"):
        gn.datasets.load("toenails")


def test_the_salamander_simulator_has_the_design_and_the_truth():
    table = gn.datasets.simulate_salamander(3)
    assert table.equals(gn.datasets.simulate_salamander(3))
    assert not table.duplicated(["Female", "Male"]).any()
    for sex in ("Female", "Male"):
        assert table.groupby([sex, "Cross"]).size().tolist() == [3] * 120
    large = gn.datasets.simulate_salamander(groups=60)
    fit = gn.glmm(SALAMANDER, large, "bernoulli")
    assert (abs(fit.params - pd.Series(large.attrs["truth"])) < 3 * fit.se).all()


def test_the_life_history_simulator_has_its_truth():
    graph = gn.AsterGraph(
        {
            "survived": (None, "bernoulli"),
            "flowers": ("survived", "zero_truncated_poisson"),
            "fruits": ("flowers", "poisson"),
        }
    )
    wide = gn.datasets.simulate_life_histories(blocks=100)
    table = graph.to_long(wide).eval("fit = 1 * (varb == 'fruits')")
    fit = gn.aster("resp ~ varb + fit:watered", table, graph, random={"block": "0 + fit:block"})
    for name, key in (("fit:watered", "watered"), ("block", "block")):
        assert abs(fit.params[name] - wide.attrs["truth"][key]) < 3 * fit.se[name]
