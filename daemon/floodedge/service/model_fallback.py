"""The models that a station tries, best first."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.station.models.built_in import BUILT_IN
from floodedge.station.models.model import Model, built_in_models
from floodedge.storage.model_file import load_fallback, load_model, previous_path

log = logging.getLogger(__name__)


class ModelChoice(NamedTuple):
    models: Sequence[Model] = ()
    fault: str = ""


def choose_models(config: Config, running: Sequence[Model] = ()) -> ModelChoice:
    """The model on disk and the one before it. If that is not on disk, the one that was `running`.

    The built-in model comes last.
    """
    path, previous = config.model_path, previous_path(config.model_path)
    running, built_in = [model for model in running if model.name != BUILT_IN], built_in_models(config)
    if not (config.storage.model or running or path.exists() or previous.exists()):
        log.info("Station %s: no model at %s, so %s", config.station.id, path, _doing(built_in))
        return ModelChoice(built_in)
    models: dict[str, Model] = {}
    fault = ""

    def enter(model: Model) -> None:
        model.check_fits(config)
        models.setdefault(model.name, model)

    try:
        enter(load_model(path))
    except ModelError as error:
        fault = str(error)
    with suppress(ModelError):
        enter(load_fallback(previous) if models else load_model(previous))
    for model in running:
        with suppress(ModelError):
            enter(model)
    chosen = [*list(models.values())[:2], *built_in]
    doing = _doing(chosen)
    if fault:
        fault = f"{fault} (meanwhile {doing})"
        log.error("The model cannot be used: %s", fault)
    else:
        log.info("Station %s: %s", config.station.id, doing)
    return ModelChoice(chosen, fault and f"the model cannot be used: {fault}")


def _doing(models: Sequence[Model]) -> str:
    if not models:
        return "alerting on observed levels only"
    return f"forecasting with {'the built-in model' if models[0].name == BUILT_IN else models[0].name}"
