"""Time the whole seven-stock analysis: MCMC, scans, 7000 refits, robustness and the report."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pylobster

SCRIPT = Path(__file__).parents[1] / "analyses" / "production" / "run.py"
TARGET_SECONDS = 120
TARGET_REFITS = 7000


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / "production"
        began = time.perf_counter()
        subprocess.run([sys.executable, SCRIPT, "--out", out], check=True, capture_output=True)
        seconds = time.perf_counter() - began
        run = pylobster.load(out)
    refits = run.studies["refits"].tables["refits"]["nll"].count()
    fits = [run.studies[name].tables[name]["converged"] for name in ("lags", "drift")]
    fits.append(run.studies["robustness"].tables["effects"]["converged"])
    converged = run.converged and all(column.all() for column in fits)
    print(f"production, whole analysis: {seconds:.1f} s (target: under {TARGET_SECONDS} s)")
    print(f"production, refits: {refits} (target: {TARGET_REFITS})")
    print(f"production, every fit converged: {converged} (target: True)")


if __name__ == "__main__":
    main()
