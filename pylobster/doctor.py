"""What `pylobster doctor` shows: versions, and whether each engine works here."""

import joblib
import numpy as np

from pylobster.errors import FitError
from pylobster.fitting import versions
from pylobster.inference.cmdstan import installation
from pylobster.inference.engine import Program, engine_class
from pylobster.models import model_names
from pylobster.resources import STAN, cache_folder


def examine() -> tuple[dict[str, str], bool]:
    """Findings by name, and whether the engine that `auto` picks works."""
    home = installation()
    states = {"embedded": _try("embedded")}
    states["cmdstan"] = f"{_try('cmdstan')} ({home})" if home else "not installed (optional)"
    chosen = engine_class("auto").name
    findings = versions() | {f"{name} engine": state for name, state in states.items()}
    findings |= {
        "auto picks": chosen,
        "cores": str(joblib.cpu_count()),
        "models": ", ".join(model_names()),
        "cache": str(cache_folder()),
    }
    return findings, states[chosen].startswith("works")


def _try(name: str) -> str:
    try:
        engine = engine_class(name)(Program(STAN / "shared" / "probe.stan"), {})
        gradient = engine.density(np.array([[2.0]]))[1]
    except (FitError, OSError, ImportError) as error:
        return f"FAILS: {error}"
    return "works" if np.allclose(gradient, -2) else f"FAILS: a wrong gradient, {gradient}"
