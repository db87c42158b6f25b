"""The models that a station tries, best first."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.station.model import Model
from floodedge.storage.model_file import load_model, previous_path

log = logging.getLogger(__name__)


class ModelChoice(NamedTuple):
    models: Sequence[Model] = ()
    fault: str = ""


def choose_models(config: Config, running: Sequence[Model] = ()) -> ModelChoice:
    """The model on disk and the one before it. If that is not on disk, the one that was `running`."""
    path, previous = config.model_path, previous_path(config.model_path)
    if not (config.storage.model or running or path.exists() or previous.exists()):
        log.info("Station %s: no model at %s, so alerting on observed levels only", config.station.id, path)
        return ModelChoice()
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
        enter(load_model(previous))
    for model in running:
        with suppress(ModelError):
            enter(model)
    doing = f"forecasting with {next(iter(models))}" if models else "alerting on observed levels only"
    if fault:
        fault = f"{fault} (meanwhile {doing})"
        log.error("The model cannot be used: %s", fault)
    else:
        log.info("Station %s: %s", config.station.id, doing)
    return ModelChoice(list(models.values())[:2], fault and f"the model cannot be used: {fault}")
