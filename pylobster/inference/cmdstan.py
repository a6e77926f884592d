"""The CmdStan engine: compiled executables, driven through CmdStanPy."""

import hashlib
import logging
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from typing import Any

import cmdstanpy
import joblib
import numpy as np
import pandas as pd

from pylobster.errors import FitError
from pylobster.files import EXACT_FLOATS, write_text
from pylobster.inference.engine import STATISTICS, Chains, Engine, Transitions, by_variable
from pylobster.resources import cache_folder

_DIGITS = 18
_log = logging.getLogger("pylobster")


def installation() -> Path | None:
    """CmdStan's folder, if CmdStanPy can find one."""
    try:
        return Path(cmdstanpy.cmdstan_path())
    except (ValueError, RuntimeError):
        return None


class CmdStanEngine(Engine):
    name = "cmdstan"

    @cached_property
    def model(self) -> Any:
        cmdstanpy.utils.get_logger().setLevel(logging.CRITICAL)  # failures come as exceptions
        if self.program.executable:
            return cmdstanpy.CmdStanModel(exe_file=self.program.executable)
        source = self.program.source()
        key = hashlib.sha256(f"{installation()}{source}".encode()).hexdigest()[:16]
        path = cache_folder() / "stan" / key / self.program.path.name
        if not path.exists():
            _log.info("Compiling %s with CmdStan; this is done once", path.name)
            write_text(path, source)
        try:
            return cmdstanpy.CmdStanModel(stan_file=path)
        except (ValueError, RuntimeError, OSError) as error:
            raise FitError(f"CmdStan could not compile {path}: {error}") from error

    @cached_property
    def _folder(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="pylobster-")

    @cached_property
    def _data_file(self) -> str:
        path = str(Path(self._folder.name) / "data.json")
        cmdstanpy.write_stan_json(path, self.data)
        return path

    def density(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self._log_prob(points)
        exists = np.isfinite(rows).all(axis=1)
        return np.where(exists, rows[:, 0], -np.inf), np.where(exists[:, None], rows[:, 1:], 0.0)

    def _log_prob(self, points: np.ndarray) -> np.ndarray:
        """Density and gradient in rows. CmdStanPy's `log_prob` would take a process for each."""
        first = self._log_prob_process(points[0])
        if len(points) == 1:
            return np.full((1, points.shape[1] + 1), np.nan) if first is None else first
        # CmdStan 2.37 reads the matrix down its columns and cuts that into points. The first
        # point, evaluated alone, shows whether this version does.
        for layout in (points.reshape(points.shape[::-1]).T, points):
            rows = None if first is None else self._log_prob_process(layout)
            if rows is not None and np.array_equal(rows[:1], first, equal_nan=True):
                return rows
        # One rejected point stops the process, so look for it by halves.
        return np.vstack([self._log_prob(half) for half in np.array_split(points, 2)])

    def _log_prob_process(self, points: np.ndarray) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            given, output = Path(folder) / "points.json", Path(folder) / "density.csv"
            cmdstanpy.write_stan_json(str(given), {"params_r": points})
            command = [self.model.exe_file, "log_prob", f"unconstrained_params={given}"]
            command += ["data", f"file={self._data_file}"]
            command += ["output", f"file={output}", f"sig_figs={_DIGITS}"]
            done = subprocess.run(command, capture_output=True, check=False)
            return None if done.returncode else _read_csv(output).to_numpy(float)

    def optimise(self, start: np.ndarray, axes: np.ndarray) -> np.ndarray:
        model = self.model
        with tempfile.TemporaryDirectory() as folder:
            try:
                fit = model.optimize(
                    data=self._data_file,
                    inits=self.program.declared(start),
                    algorithm="bfgs",
                    jacobian=True,
                    iter=5000,
                    seed=1,
                    sig_figs=_DIGITS,
                    require_converged=False,
                    output_dir=folder,
                )
                values = fit.optimized_params_np
            except (RuntimeError, ValueError):
                return start  # the caller's Newton steps carry on, and judge the result
            return self.program.points(by_variable(fit.column_names, values))

    def derive(self, points: np.ndarray, seed: int = 0) -> dict[str, np.ndarray]:
        def one(index: int) -> pd.DataFrame:
            return self._run(
                points[index : index + 1], seed=seed + index, fixed_param=True, iter_sampling=1
            )[0]

        _ = self.model, self._data_file  # built once, before the threads need them
        with ThreadPoolExecutor(joblib.cpu_count()) as pool:
            rows = pd.concat(pool.map(one, range(len(points))))
        rows = rows.drop(columns=list(STATISTICS), errors="ignore")
        return by_variable(list(rows.columns), rows.to_numpy(float))

    def sample(self, request: Transitions) -> Chains:
        # Draws after the adaptation show the step size that it settled on.
        warmup = {
            "iter_warmup": request.iterations,
            "iter_sampling": 2,
            "save_warmup": True,
            "adapt_engaged": True,
            "adapt_delta": request.target_accept,
        }
        chains = self._run(
            request.starts,
            seed=request.seed,
            parallel_chains=request.cores,
            metric="dense_e",
            inv_metric=request.covariance,
            step_size=float(request.step_size),
            max_treedepth=request.max_depth,
            **(warmup if request.adapt else {"iter_sampling": request.iterations}),
        )
        values = np.array([chain.to_numpy(float)[: request.iterations] for chain in chains])
        variables = by_variable(list(chains[0].columns), values)
        statistics = {name: variables.pop(column) for column, name in STATISTICS.items()}
        return Chains(variables, statistics, np.array([c["stepsize__"].iloc[-1] for c in chains]))

    def _run(self, starts: np.ndarray, **options: Any) -> list[pd.DataFrame]:
        model, inits = self.model, [self.program.declared(start) for start in starts]
        with tempfile.TemporaryDirectory() as folder:
            try:
                model.sample(
                    data=self._data_file,
                    chains=len(starts),
                    inits=inits if len(inits) > 1 else inits[0],
                    sig_figs=_DIGITS,
                    show_progress=False,
                    output_dir=folder,
                    **({"iter_warmup": 0, "adapt_engaged": False} | options),
                )
            except (RuntimeError, ValueError) as error:
                raise FitError(f"CmdStan failed: {error}") from error
            return [_read_csv(path) for path in sorted(Path(folder).glob("*.csv"), key=_chain_id)]


def _chain_id(path: Path) -> int:
    suffix = path.stem.rpartition("_")[2]
    return int(suffix) if suffix.isdigit() else 0


def _read_csv(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, comment="#", **EXACT_FLOATS)
