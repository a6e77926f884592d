"""What a warm-up learned, and its place in a saved run."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from pylobster.inference.bends import Bends
from pylobster.inference.ridge import Ridge
from pylobster.inference.target import Target
from pylobster.inference.transform import Transform


@dataclass(frozen=True)
class Tuning:
    """What a warm-up learned, which a similar posterior can begin from."""

    transform: Transform
    bends: Bends
    ridge: Ridge
    axes: np.ndarray
    step_size: float

    def bend(self, straight: np.ndarray) -> np.ndarray:
        """The transform's coordinates from the sampler's."""
        return self.ridge.bend(self.bends.bend(straight))

    def straighten(self, bent: np.ndarray) -> np.ndarray:
        return self.bends.straighten(self.ridge.bend(bent, sign=-1))

    def to_dataset(self, names: list[str]) -> xr.Dataset:
        """`names` are those of the estimated values."""
        bends, ridge = self.bends, self.ridge
        return xr.Dataset(
            {
                **{name: ("parameter", values) for name, values in vars(self.transform).items()},
                "bend_at": ("bend", bends.anchors),
                "bend_centre": ("bend", bends.centre),
                "bend_width": ("bend", bends.width),
                "bend_shift": (("parameter", "bend"), bends.shift),
                "ridge_at": ("ridge", ridge.pivots),
                "ridge_centre": (("ridge", "parameter"), ridge.centre),
                "ridge_slope": (("ridge", "parameter"), ridge.slope),
                "ridge_curvature": (("ridge", "parameter", "axis"), ridge.curvature),
                "axes": (("parameter", "axis"), self.axes),
                "step_size": self.step_size,
            },
            {"parameter": names},
        )

    @classmethod
    def from_dataset(cls, saved: xr.Dataset, target: Target) -> "Tuning | None":
        """None unless it is for the same parameters as `target`'s, within the same bounds."""
        arrays, now = {name: a.to_numpy() for name, a in saved.items()}, target.search_transform
        if list(saved["parameter"].to_numpy()) != target.parameters.names or not np.array_equal(
            [arrays["lower"], arrays["upper"]], [now.lower, now.upper]
        ):
            return None
        transform = Transform(now.lower, now.upper, arrays["scale"].astype(str), arrays["width"])
        bends = Bends(*(arrays[f"bend_{name}"] for name in ("at", "centre", "width", "shift")))
        ridge = (arrays[f"ridge_{name}"] for name in ("at", "centre", "slope", "curvature"))
        return cls(
            transform, bends, Ridge(transform, *ridge), arrays["axes"], float(arrays["step_size"])
        )
