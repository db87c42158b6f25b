"""The methods of `floodedge train`. Each is a function from a `Problem` to a `Fit`, imported on use."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from floodedge_trainer.problem import Method

RIVER = {
    "auto": "auto:fit",
    "narx": "auto:fit_recursive",
    "larx": "arx:fit_linear",
    "nlarx-wavelet": "arx:fit_wavelet",
    "nlarx-sigmoid": "arx:fit_sigmoid",
    "o-narx": "r_narx:fit_observed",
    "r-narx": "r_narx:fit_recurrent",
    "mimo-narx": "mimo:fit_narx",
    "mimo-rbf": "mimo:fit_rbf",
}
RAIN = {
    "auto": "rain.auto:fit",
    "svr": "rain.svr_forest:fit_svr",
    "forest": "rain.svr_forest:fit_forest",
    "fuzzy": "rain.fuzzy:fit",
}


def load(place: str) -> "Method":
    method: Method = resolve_name(f"{__name__}.{place}")
    return method
