"""The methods of `floodedge train`. Each is a function from a `Problem` to a `Fit`, imported on use."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from floodedge_trainer.problem import Method

RIVER = {
    "auto": "auto:fit",
    "narx": "auto:fit_recursive",
    "larx": "ouyang:fit_linear",
    "nlarx-wavelet": "ouyang:fit_wavelet",
    "nlarx-sigmoid": "ouyang:fit_sigmoid",
    "o-narx": "shen:fit_observed",
    "r-narx": "shen:fit_recurrent",
    "mimo-narx": "tripura:fit_narx",
    "mimo-rbf": "tripura:fit_rbf",
}
RAIN = {
    "auto": "rain.auto:fit",
    "svr": "rain.lin:fit_svr",
    "forest": "rain.lin:fit_forest",
    "fuzzy": "rain.chen:fit",
}


def load(place: str) -> "Method":
    method: Method = resolve_name(f"{__name__}.{place}")
    return method
