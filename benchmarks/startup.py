"""How long `pylobster --help` takes."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

times = []
for _ in range(7):
    began = time.perf_counter()
    subprocess.run(
        [Path(sys.executable).with_name("pylobster"), "--help"], capture_output=True, check=True
    )
    times.append(time.perf_counter() - began)
print(f"pylobster --help: {statistics.median(times):.2f} s (target 0.5 s)")
