from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--days", type=click.IntRange(20, 3660), default=60, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option("--tide", is_flag=True, help="Add a tide and daily dam releases.")
@click.option("--typhoon-data", is_flag=True, help="Add typhoon bulletins and weather series.")
def simulate(folder: Path, days: int, seed: int, tide: bool, typhoon_data: bool) -> None:
    """Write a simulated station to a new folder: a configuration, a history and a later typhoon.

    \b
    floodedge simulate creek --days 90 --tide
    """
    from floodedge_trainer import simulator

    if folder.exists() and any(folder.iterdir()):
        raise click.ClickException(f"{folder} is not empty; name a new folder")
    simulation = simulator.simulate(days, seed, tide=tide, typhoon_data=typhoon_data)
    history, typhoon = simulation.split()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.toml").write_text(simulation.toml)
    history.write_csv(folder / "train.csv")
    typhoon.write_csv(folder / "test.csv")
    typhoon.write_rain_forecasts(folder / "radar-forecasts.csv")
    click.echo(f"Wrote simulated data to {folder}: config.toml, train.csv, test.csv, radar-forecasts.csv")
