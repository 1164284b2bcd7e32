"""The example data sets. Ten ship with the package; the others are fetched on first use."""

import os
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from importlib.resources import files
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import GlmmError, unknown
from ..tables.r_files import read_r_objects

BASE_URL = "https://raw.githubusercontent.com/"
_COMMITS = {
    "cran/glmm": "ebacdba823202779784d2b8bc4cb9130956cf484",
    "cran/aster": "ccd91bf315aeaa0338f863fa3e135b9e72d51aa7",
    "cjgeyer/bernor": "1ebbfc917a1afdf57e28391355aee05d8828bf23",
    "cran/gamlss.data": "dfca176d9520d5dcc7de573ce5de88069aca8ff8",
    "cran/geoRglm": "6e803bb8d072d47b6b78b40c0a6cc470cf2ae4ca",
    "cran/mixor": "a5f122bd1590927319146a3c84b53309c182a5b4",
}


@dataclass(frozen=True)
class Entry:
    """One data set. Those with a `path` live in the repository `source`."""

    description: str
    study: str
    source: str
    path: str = ""
    sha256: str = ""

    @property
    def credit(self) -> str:
        """The study, and where this copy comes from."""
        origin = (
            f"the repository {self.source}" if self.path else f"R's {self.source} package (GPL)"
        )
        return f"{self.study}; from {origin}"


ENTRIES = {
    "cbpp": Entry("Pleuropneumonia in cattle herds", "Lesnoff et al. 2004", "lme4"),
    "grouseticks": Entry("Ticks on red grouse chicks", "Elston et al. 2001", "lme4"),
    "verbagg": Entry("Answers to verbal aggression items", "De Boeck and Wilson 2004", "lme4"),
    "bacteria": Entry(
        "Bacteria in children with otitis media",
        "A. Leach's trial, in Venables and Ripley 2002",
        "MASS",
    ),
    "contraception": Entry(
        "Use of contraception, Bangladesh Fertility Survey", "Huq and Cleland 1990", "mlmRev"
    ),
    "toenail": Entry(
        "An antifungal trial; outcome 1 is moderate or severe", "De Backer et al. 1998", "HSAUR3"
    ),
    "sleepstudy": Entry("Reaction times under sleep restriction", "Belenky et al. 2003", "lme4"),
    "epil": Entry("Seizures in a trial of progabide", "Thall and Vail 1990", "MASS"),
    "wine": Entry("Ratings of the bitterness of wine", "Randall 1989", "ordinal"),
    "elections": Entry(
        "The Democratic share of the presidential vote by state, 1932 to 2016",
        "Compiled by S. Jackman",
        "pscl",
    ),
    "salamander": Entry(
        "Matings between two populations of salamanders",
        "McCullagh and Nelder 1989, section 14.5",
        "cran/glmm",
        "data/salamander.rda",
        "7ffa4388bffd49f52fbf92c6d822790be15f31930f187914bea5f43a1750485c",
    ),
    "booth_hobert": Entry(
        "A logistic model with one variance, simulated by its authors",
        "Booth and Hobert 1999",
        "cran/glmm",
        "data/BoothHobert.rda",
        "a1d579dc8c0eb08b7654c6b913367a1c20e9f694d754a191ea854bd23c4f8143",
    ),
    "radish_flowers": Entry(
        "Flowers on wild radishes at two sites",
        "Ridley and Ellstrand 2010",
        "cran/glmm",
        "data/radish2.rda",
        "0ee825f0d9d33d053dc5fbbb9d7358434780bca7787d6787ebd3131ea3a6a5c7",
    ),
    "flu": Entry(
        "Influenza infections over four years",
        "Coull and Agresti 2000",
        "cjgeyer/bernor",
        "package/bernor/data/flu.txt",
        "6a6a75fa9f672a6aa351f3fc65edc631cd1771e91d568430752740c903f71967",
    ),
    "radish": Entry(
        "Life histories of wild radishes",
        "Ridley and Ellstrand 2010; Geyer et al. 2013",
        "cran/aster",
        "data/radish.rda",
        "07521106f37ae2033a0b641cc6fd62a58ee2e3f9a497a04caef4d53f589580c9",
    ),
    "oats": Entry(
        "Life histories of slender wild oats",
        "Latta 2009",
        "cran/aster",
        "data/oats.rda",
        "5564a2c7c8c0f69ecd054379b8aa1f7d611b02d080412be9f4a47e4ac7d5c76b",
    ),
    "echinacea": Entry(
        "Three years in the lives of purple coneflowers, a row a plant",
        "Geyer, Wagenius and Shaw 2007",
        "cran/aster",
        "data/echinacea.txt.gz",
        "b9bbb9dadb4fdb95c82b6da98de809c7f483d6053deb29162bcc23fed217141f",
    ),
    "polio": Entry(
        "Monthly cases of polio in the United States",
        "Zeger 1988",
        "cran/gamlss.data",
        "data/polio.rda",
        "8c7228100d0a6f820d358923aeab696a352f9c627c10faa7092297c3e4273dfa",
    ),
    "rongelap": Entry(
        "Counts of radiation on Rongelap island",
        "Diggle, Tawn and Moyeed 1998",
        "cran/geoRglm",
        "data/rongelap.rda",
        "4689a7627b6b2c17c1fd2d0f20a539513461e5ab760c1c18e21a0b2ca22370b6",
    ),
    "schizophrenia": Entry(
        "Severity of illness, on four levels, in a trial of antipsychotic drugs",
        "NIMH Schizophrenia Collaborative Study, in Hedeker and Gibbons 2006",
        "cran/mixor",
        "data/schizophrenia.rda",
        "5434a4ad68e5ffcdac2034e57aa160f6754671f8b0a744d5b708040e0b2d0cb2",
    ),
}


def catalog() -> pd.DataFrame:
    """Every data set: `description`, `credit`, and whether it is `bundled` and `available`."""
    rows = [(k, e.description, e.credit, not e.path, is_available(k)) for k, e in ENTRIES.items()]
    table = pd.DataFrame(rows, columns=["name", "description", "credit", "bundled", "available"])
    return table.set_index("name", drop=False).rename_axis(None)


def is_available(name: str) -> bool:
    """Whether `load` would work without the network."""
    entry = _entry(name)
    path = _cached(entry)
    with suppress(OSError):
        return not entry.path or sha256(path.read_bytes()).hexdigest() == entry.sha256
    return False


def load(name: str) -> pd.DataFrame:
    """An example data set, with its credit in `.attrs["credit"]`.

    One that is not bundled is downloaded once, checked against its hash, and kept in the folder
    that the environment variable `GLMM_NB_DATA` names, or else in the user's cache.

    >>> load("cbpp").shape
    (56, 4)
    """
    entry = _entry(name)
    if entry.path:
        table = _tidy(name, _fetch(name))
    else:
        with (files(__package__) / "data" / f"{name}.csv").open() as file:
            table = pd.read_csv(file)
    table.attrs["credit"] = entry.credit
    return table


def prefetch() -> dict[str, str]:
    """Download all that is not bundled. Gives the reason for each that failed, and never raises."""
    failures = {}
    for name in (name for name, entry in ENTRIES.items() if entry.path):
        try:
            _fetch(name)
        except GlmmError as error:
            failures[name] = str(error)
    return failures


def _entry(name: str) -> Entry:
    if not isinstance(name, str) or name not in ENTRIES:
        raise unknown("data set", name, ENTRIES)
    return ENTRIES[name]


def _cached(entry: Entry) -> Path:
    from platformdirs import user_cache_dir

    folder = os.environ.get("GLMM_NB_DATA") or user_cache_dir("glmm-nb")
    return Path(folder).expanduser() / Path(entry.path).name


def _fetch(name: str) -> Path:
    entry, path = ENTRIES[name], _cached(ENTRIES[name])
    if os.path.exists(path) and not os.access(path, os.R_OK):
        raise GlmmError(
            f"The data set {name!r} is in {path}, but you may not read it. Ask its owner to run "
            "gn.datasets.prefetch() again, which opens it to all; or set GLMM_NB_DATA to a folder "
            "of your own."
        )
    if not is_available(name):
        import pooch

        url = f"{BASE_URL}{entry.source}/{_COMMITS[entry.source]}/{entry.path}"
        try:
            downloader = pooch.HTTPDownloader(timeout=20)
            pooch.retrieve(url, entry.sha256, path.name, path.parent, downloader=downloader)
        except (OSError, ValueError) as error:
            cause = "it did not match its hash" if "hash" in str(error) else type(error).__name__
            raise GlmmError(
                f"The data set {name!r} could not be downloaded ({cause}). Fetch {url} on a "
                f"machine that is online and save it as {path}, or set GLMM_NB_DATA to the folder "
                "that has it."
            ) from None
    if (mode := path.stat().st_mode) & 0o044 == 0:  # pooch leaves it for its owner alone
        with suppress(OSError):
            path.chmod(mode | 0o044)
    return path


def _tidy(name: str, path: Path) -> pd.DataFrame:
    """The original file as a plain table, with a row an observation."""
    if path.suffix != ".rda":
        table = pd.read_csv(path, sep=r"\s+")
        return _flu_by_year(table) if name == "flu" else table
    (content,) = read_r_objects(path.read_bytes()).values()
    if name == "polio":
        cases = np.asarray(content).astype(int)
        return pd.DataFrame({"month": np.arange(1, len(cases) + 1), "cases": cases})
    if name == "rongelap":
        x, y = np.asarray(content["coords"]).T
        content = {"x": x, "y": y, "counts": content["data"], "seconds": content["units.m"]}
    table = pd.DataFrame(content).reset_index(drop=True)
    if name == "radish_flowers":
        table = table[["resp", "Site", "Region", "Block", "Pop"]]
    if name == "schizophrenia":
        table = table[["id", "imps79o", "TxDrug", "SqrtWeek"]]
    # Through text, so that columns have the types that reading a CSV file would give them.
    return pd.read_csv(StringIO(table.to_csv(index=False, float_format="%.15g")))


def _flu_by_year(patterns: pd.DataFrame) -> pd.DataFrame:
    infected = np.repeat(patterns.iloc[:, :4].to_numpy(), patterns["nobs"], axis=0)
    subject, year = np.indices(infected.shape).reshape(2, -1) + 1
    contrast = np.where(year < 4, 1, -1)
    return pd.DataFrame(
        {"subject": subject, "year": year, "infected": infected.ravel(), "contrast": contrast}
    )
