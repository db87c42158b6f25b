"""`floodedge demo`: the whole product in a minute.

The demo trains a model, starts a broker and the daemon, and plays an unseen flood to them.
"""

import shlex
import tempfile
from collections.abc import Callable
from pathlib import Path

from floodedge.records import read_record
from floodedge_trainer.demo import drill, folder, picture
from floodedge_trainer.demo.scenario import from_case, simulated
from floodedge_trainer.report.evidence import from_database
from floodedge_trainer.report.page import judge
from floodedge_trainer.training import train


def run_demo(
    case: Path | None, output: Path, seconds: float, embedded: bool, say: Callable[[str], None]
) -> None:
    """Everything is made in a scratch folder, so a run that fails leaves `output` as it was."""
    folder.check(output)
    with tempfile.TemporaryDirectory(prefix="floodedge-demo-") as name:
        scratch = Path(name)
        scenario = from_case(case) if case else simulated(scratch)
        say(f"1. Training on {scenario.history_title}")
        trained = train(scenario.config, scenario.history, scratch / folder.MODEL)
        say(trained.summary)
        say(f"\n2. Playing {scenario.flood_title} to the daemon, through MQTT")
        drill.play_flood(
            scenario, trained.model, scratch=scratch, seconds=seconds, embedded=embedded, say=say
        )
        database = scratch / folder.DATABASE
        evidence = from_database(
            scenario.config, database, read_record(scenario.config, [database]), scenario.start
        )
        say("\n3. Scores from the station's own log. One flood is too little to judge a station.")
        say("\n".join(judge(evidence).summary()))
        picture.draw(evidence, scratch / folder.PICTURE)
        folder.fill(output, scratch)
    say(f"\nThe hydrograph is in {output / folder.PICTURE}.")
    say("The daemon has stopped, so the station now shows as down. Look at what it left:")
    flags = (
        ["-c", case / folder.CONFIG, "--db", output / folder.DATABASE]
        if case
        else ["-c", output / folder.CONFIG]
    )
    for command, *options in (["status"], ["serve"], ["report", "-o", output / "report.html"]):
        say("  floodedge " + shlex.join(map(str, [command, *flags, *options])))
