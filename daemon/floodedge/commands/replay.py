import gc
import logging
import sys
from contextlib import ExitStack
from pathlib import Path

import click

from floodedge.commands import FILE, config_option, data_argument, parse_start
from floodedge.config import Config
from floodedge.files import refuse_to_overwrite

log = logging.getLogger(__name__)


@click.command()
@config_option
@data_argument
@click.option("--model", type=FILE, help="The model file; without one, the built-in model forecasts.")
@click.option("--from", "start", metavar="TIME", help="Earlier rows only warm the station up.")
@click.option("--forecasts", type=FILE, help="Write forecasts here instead of to standard output.")
@click.option("--alerts", type=FILE, help="Write alert changes here.")
@click.option(
    "--rain-forecast",
    type=click.Choice(["logged", "observed"]),
    default="logged",
    help="'observed' uses the rain that really fell next: a perfect-rain upper bound, not a forecast.",
)
def replay(
    config: Config,
    data: tuple[Path, ...],
    model: Path | None,
    start: str | None,
    forecasts: Path | None,
    alerts: Path | None,
    rain_forecast: str,
) -> None:
    """Run a record through the station, as the daemon would.

    \b
    floodedge replay -c config.toml 2024.csv --forecasts f.csv
    floodedge replay -c config.toml --model river.model 2024.csv --forecasts f.csv --alerts a.csv
    """
    from floodedge.codec import encode
    from floodedge.events import Forecast
    from floodedge.outputs import csv_tables
    from floodedge.outputs.messages import alert_message
    from floodedge.records import playback, read_and_report
    from floodedge.station.models.model import built_in_models
    from floodedge.storage.model_file import load_model

    model = model or config.storage.model
    loaded = load_model(model) if model else None
    if loaded:
        loaded.check_fits(config)
    for output in filter(None, (forecasts, alerts)):
        refuse_to_overwrite(output, data, "write the results to another file")
    first, record = parse_start(config, start), read_and_report(config, data)
    if perfect_rain := rain_forecast == "observed":
        log.warning("Using the rain that really fell: this is a perfect-rain upper bound, not a forecast.")
    has_model = loaded or built_in_models(config)
    if has_model and not loaded:
        log.info("No model is named, so the built-in model forecasts.")
    issued = changes = 0
    gc.set_threshold(50_000)  # a batch's many short-lived objects would keep the collector busy
    with ExitStack() as files:

        def table(path: Path | None, header: tuple[str, ...]) -> csv_tables.Writer:
            stream = files.enter_context(path.open("w", encoding="utf-8", newline="")) if path else sys.stdout
            writer = csv_tables.Writer(stream)
            writer.writerow(header)
            return writer

        forecast_table = (
            table(forecasts, csv_tables.forecast_header(config)) if has_model or forecasts else None
        )
        alert_table = table(alerts, csv_tables.ALERTS) if alerts or not forecast_table else None
        for event in playback.replay(config, loaded, record, start=first, perfect_rain=perfect_rain):
            if isinstance(event, Forecast):
                assert forecast_table
                forecast_table.write_forecast(event, config.thresholds)
                issued += 1
                continue
            changes += 1
            if alert_table:
                message = encode(alert_message(config, event))
                alert_table.writerow(message[column] for column in csv_tables.ALERTS)
    log.info("Replayed %d forecasts and %d alert changes.", issued, changes)
