from pathlib import Path

import click

from floodedge.commands import FILE


@click.command()
@click.option("-o", "--output", type=FILE, required=True, help="The network's file to write.")
@click.option(
    "--seed", type=click.IntRange(0, 2**31), default=0, help="The same seed gives the same network."
)
@click.option("--catchments", type=click.IntRange(10, 20_000), default=3600, show_default=True)
@click.option("--steps", type=click.IntRange(1), default=15_000, show_default=True, help="Optimiser steps.")
def pretrain(output: Path, seed: int, catchments: int, steps: int) -> None:
    """Train the built-in model's network on simulated catchments. This is for floodedge's developers.

    The defaults give the network that floodedge ships.

    \b
    floodedge pretrain -o daemon/floodedge/station/models/built_in/network.zip
    """
    from threadpoolctl import threadpool_limits

    from floodedge.files import write_atomically
    from floodedge_trainer.pretraining.fit import fit_network, simulated_examples, trials_from
    from floodedge_trainer.pretraining.network import export

    if not output.absolute().parent.is_dir():
        raise click.ClickException(f"{output.parent}: no such folder; make it, or choose another with -o")
    with threadpool_limits(1):  # so that the result does not depend on the number of cores
        click.echo(f"Simulating {catchments:,} catchments", err=True)
        examples = simulated_examples(seed, catchments)
        click.echo(f"Training on {len(examples.features):,} examples from them", err=True)
        origin = {"seed": seed, "catchments": catchments, "steps": steps}
        content = export(fit_network(examples, seed, steps), trials_from(examples), origin)
    write_atomically(output, content)
    click.echo(f"Wrote {output} ({len(content) / 1e6:.2f} MB)")
