from pathlib import Path

import click

from floodedge.commands import FILE, config_option, database_option, parse_start
from floodedge.config import Config
from floodedge.times import parse_duration


def _parse_lead(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else parse_duration(text)
    except ValueError as error:
        raise click.ClickException(f"--lead: {error}") from None


@click.command()
@config_option
@click.argument("data", type=FILE, nargs=-1)
@click.option(
    "-o", "--output", type=FILE, default="report.html", show_default=True, help="The page to write."
)
@click.option("--model", type=FILE, help="Replay the data with this model.")
@click.option("--forecasts", type=FILE, help="Judge this CSV of forecasts against the data.")
@click.option("--alerts", type=FILE, help="The CSV of alerts that goes with --forecasts.")
@database_option
@click.option("--from", "start", metavar="TIME", help="Earlier rows are not scored.")
@click.option("--floods", type=FILE, help="A CSV of start,end times, instead of finding the floods.")
@click.option(
    "--lead",
    metavar="TIME",
    callback=_parse_lead,
    help="The lead at which each flood is drawn and scored, like 1h. The default is the horizon.",
)
@click.option(
    "--rain-forecast",
    type=click.Choice(["logged", "observed"]),
    default="logged",
    help="'observed' replays with the rain that really fell next: a perfect-rain upper bound.",
)
def report(
    config: Config,
    data: tuple[Path, ...],
    output: Path,
    model: Path | None,
    forecasts: Path | None,
    alerts: Path | None,
    db: Path | None,
    start: str | None,
    floods: Path | None,
    lead: int | None,
    rain_forecast: str,
) -> None:
    """Write one HTML page on how good the forecasts and warnings were.

    Without --model or --forecasts, a station's database is judged by the forecasts that it holds, and
    files of readings are replayed with storage.model, or else the built-in model.

    \b
    floodedge report -c config.toml --model river.model 2024.csv -o 2024.html
    floodedge report -c config.toml 2024.csv --forecasts f.csv --alerts a.csv
    floodedge report -c config.toml --db station.db
    """
    from floodedge.files import write_atomically
    from floodedge.records import read_and_report
    from floodedge.records.formats.sources import is_database
    from floodedge.station.models.model import built_in_models
    from floodedge.storage.model_file import load_model
    from floodedge_trainer.report import evidence, files
    from floodedge_trainer.report.page import judge

    first, perfect_rain = parse_start(config, start), rain_forecast == "observed"
    if db:
        data = (*data, db)
    elif not data:
        data = (config.database_path,)
    _check_output(output)
    if not data[-1].exists() and data[-1] in (db, config.database_path):
        raise click.ClickException(
            f"{data[-1]}: no such database; name the station's with --db, or give DATA"
        )
    database = next(filter(is_database, data), None)
    model = model or (None if forecasts or (database and not perfect_rain) else config.storage.model)
    replays = bool(model or (not forecasts and (perfect_rain or not database) and built_in_models(config)))
    if (model and forecasts) or (alerts and not forecasts) or (perfect_rain and not replays):
        raise click.ClickException(
            "these flags do not go together; give --model [--rain-forecast], or --forecasts [--alerts]"
        )
    if replays:
        loaded = load_model(model) if model else None
        record = read_and_report(config, data)
        found = evidence.from_replay(config, loaded, record, start=first, perfect_rain=perfect_rain)
    elif forecasts:
        record = read_and_report(config, data)
        found = files.from_files(config, record, forecasts=forecasts, alerts=alerts, start=first)
    elif database:
        found = evidence.from_database(config, database, read_and_report(config, data), start=first)
    else:
        raise click.ClickException("the data hold no forecasts; add --model to replay them, or --forecasts")
    judged = judge(found, floods)
    write_atomically(output, judged.html(lead).encode())
    click.echo("\n".join([*judged.summary(), f"Wrote {output}"]))


def _check_output(output: Path) -> None:
    if not output.absolute().parent.is_dir():
        raise click.ClickException(f"{output.parent}: no such folder; make it, or choose another with -o")
    if output.suffix.lower() not in (".html", ".htm"):  # This also keeps an input from being overwritten.
        raise click.ClickException(f"-o {output}: the report is a web page; end its name with .html")
