"""`read_table` against `pandas.read_csv`: time as a ratio, peak memory, and the size limit.

Every table is simulated. Run it from the repository: python benchmarks/reading.py
"""

import csv
import subprocess
import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

import glmm_nb as gn

CHILD = """
import resource, sys
if cap := int(sys.argv[2]):
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
import glmm_nb as gn
try:
    outcome = "{:,} rows".format(len(gn.read_table(sys.argv[1])))
except gn.GlmmError as error:
    outcome = "refused: " + str(error)[:60]
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(f"{int(peak.split()[1]) / 1000:.0f} MB, {outcome}")
"""


def survey(n, rng):
    return pd.DataFrame({
        "y": rng.poisson(3, n),
        "x": rng.normal(size=n).round(4),
        "dose": np.where(rng.random(n) < 0.05, np.nan, rng.gamma(2, size=n).round(2)),
        "arm": rng.choice(["control", "low dose", "high dose"], n),
        "site": np.char.add("s", rng.integers(500, size=n).astype(str)),
    })  # fmt: skip


TABLES = {
    "a survey": (survey, {}),
    "the same, quoted, with Windows line ends": (
        survey,
        {"quoting": csv.QUOTE_NONNUMERIC, "lineterminator": "\r\n"},
    ),
    "the same, with semicolons and decimal commas": (survey, {"sep": ";", "decimal": ","}),
    "numbers to 17 digits": (lambda n, rng: pd.DataFrame(rng.normal(size=(n, 6))), {}),
    "one-digit numbers": (lambda n, rng: pd.DataFrame(rng.integers(9, size=(n, 12))), {}),
    "a different label in each row": (
        lambda n, rng: survey(n, rng).assign(id=[f"p{k:08x}" for k in range(n)]),
        {},
    ),
    "500 columns": (lambda n, rng: pd.DataFrame(rng.normal(size=(n, 500)).round(3)), {}),
}


def write(path, make, options, megabytes):
    def text(n):
        table = make(n, np.random.default_rng(0))
        return table.rename(columns=lambda name: f"v{name}").to_csv(index=False, **options).encode()

    header, rows = text(int(200 * min(megabytes, 20) * 1e6 / len(text(200))) + 50).split(b"\n", 1)
    content = header + b"\n" + rows * (1 + int(megabytes * 1e6 / len(rows)))
    path.write_bytes(content[: content.rindex(b"\n", 0, int(megabytes * 1e6)) + 1])


def ratio(path, options):
    settings = {key: options[key] for key in ("sep", "decimal") if key in options}
    calls = (lambda: gn.read_table(path), lambda: pd.read_csv(path, **settings))
    ours, theirs = np.min([[timeit.timeit(f, number=1) for f in calls] for _ in range(4)], axis=0)
    return f"{ours / theirs:.1f}"


def memory(path, cap=0):
    command = [sys.executable, "-c", CHILD, path, str(cap)]
    result = subprocess.run(command, capture_output=True, text=True)
    return result.stdout.strip() or f"crashed with status {result.returncode}"


def main():
    print("| table | time ÷ pandas's, 5 MB | 50 MB | memory, 50 MB | 200 MB under a 2 GB cap |")
    print("| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (make, options) in TABLES.items():
            cells = []
            for megabytes in (5, 50):
                write(path, make, options, megabytes)
                cells.append(ratio(path, options))
            cells.append(memory(path).split(",")[0])
            write(path, make, options, 200)
            print(f"| {name} | {' | '.join(cells)} | {memory(path, 2 * 10**9)} |", flush=True)


if __name__ == "__main__":
    main()
