"""Us and the peers, in one run on the same data: time, peak memory, and error.

    python benchmarks/speed.py [CASE ...]

Times are medians of warm calls from formula to standard errors, with one thread each. The error is
the largest distance of a parameter from its exact value. A peer that is not installed is left out.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from cases import CASES, table

import glmm_nb as gn

HERE = Path(__file__).parent
TENFOLD = [("10,000 rows", "100,000 rows"), ("1,000 times, Laplace", "10,000 times, Laplace")]
ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def measure(tool, path, case):
    in_r = tool.startswith(("glmer", "glmmTMB", "clmm", "lmer", "gls"))
    program = ["Rscript", HERE / "peer.R"] if in_r else [sys.executable, HERE / "worker.py"]
    try:
        command = [*program, tool, path, case.formula, case.family]
        command += [f"{key}={value}" for key, value in case.options.items()]
        line = subprocess.run(
            command, env=ONE_THREAD, capture_output=True, text=True, check=True, timeout=600
        ).stdout.splitlines()[-1]
    except (OSError, subprocess.SubprocessError) as error:
        print(f"{tool} left out: {type(error).__name__}", file=sys.stderr)
        return None
    if not in_r:
        return json.loads(line)
    seconds, megabytes, *params = map(float, line.split())
    return {"seconds": seconds, "megabytes": megabytes, "params": params}


def main(names):
    print(
        "| case | tool | seconds | our time ÷ its | target | peak MB | error |\n"
        + "| --- " * 7
        + "|"
    )
    seconds, measured = {}, {}
    for name in names:
        case = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            try:
                table(case.data).to_csv(path := Path(folder, "data.csv"), index=False)
            except gn.GlmmError as error:
                print(f"{name} left out: {error}", file=sys.stderr)
                continue
            for k, tool in enumerate((case.method, *case.peers)):
                # A Laplace case shares its peers' times with the exact one.
                key = (tool, case.data, case.formula, case.family, *case.options.items())
                if key not in measured:
                    measured[key] = measure(tool, path, case)
                if not (result := measured[key]):
                    continue
                ratio = seconds.setdefault(name, result["seconds"]) / result["seconds"]
                error = (
                    f"{np.abs(np.subtract(result['params'], case.exact)).max():.2g}"
                    if case.exact
                    else ""
                )
                label = (tool if k else f"**{tool}**") + " (warns)" * bool(result.get("warnings"))
                target = (
                    f"{case.target:g}{'' if ratio <= case.target else ', missed'}" if k == 1 else ""
                )
                cells = [
                    "" if k else name,
                    label,
                    f"{result['seconds']:.3g}",
                    f"{ratio:.2g}" if k else "",
                    target,
                ]
                print(
                    "|", " | ".join([*cells, f"{result['megabytes']:.0f}", error]), "|", flush=True
                )
    for small, large in TENFOLD:
        if {small, large} <= set(seconds):
            print(f"\n{large} ÷ {small}: {seconds[large] / seconds[small]:.1f} (target 12).")


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
