"""Folders of radar files, and `floodedge nowcast`."""

from dataclasses import replace

import pytest
from click.testing import CliRunner

from floodedge.commands.nowcast import nowcast
from floodedge.errors import DataError
from floodedge.payloads import Decoder
from floodedge.radar import read_archive
from rig import rows
from storms import CATCHMENT, KM, START, Storm

STORM, MINUTES = Storm(), range(0, 21, 5)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "radar/day").mkdir(parents=True)
    for minute in MINUTES:  # the names do not sort by time
        (tmp_path / f"radar/day/{minute}.json").write_bytes(STORM.message(minute))
    (tmp_path / "radar/README").write_text("Frames")
    return tmp_path / "radar"


def test_a_folder_gives_what_the_daemon_would_have_had(station, folder):
    config = station(CATCHMENT, 'topic = "t"')
    decoder, archive = Decoder(config), read_archive(config, [folder, folder / "day/5.json"])
    assert archive.inputs == [
        decoded for minute in MINUTES for decoded in decoder.decode("t", STORM.message(minute), START)
    ]
    assert "such as README" in archive.account[0]


def test_a_damaged_file_stops_the_reading_unless_it_may_be_skipped(station, folder):
    config = station(CATCHMENT)
    (folder / "day/10.json").write_bytes(STORM.message(10)[:5000])
    with pytest.raises(DataError, match=r"10\.json: it is not valid JSON"):
        read_archive(config, [folder])
    archive = read_archive(
        replace(config, files=replace(config.files, skip_unreadable=True)), [folder], "none"
    )
    assert len(archive.inputs) == 4 and "10.json" in archive.account[-1]


def test_files_that_leave_most_of_the_time_out_are_remarked_on(station, folder):
    thinned = [folder / f"day/{minute}.json" for minute in (0, 10, 20)]
    assert "cover 5min each" in read_archive(station(CATCHMENT), thinned, "none").account[-1]
    assert "cover" not in read_archive(station(CATCHMENT), [folder], "none").account[-1]


def test_a_catchment_elsewhere_is_told(station, folder):
    with pytest.raises(DataError, match="outside the grid"):
        read_archive(station((50, 8, 51, 9)), [folder])


def run(folder, *arguments):
    north = [edge + 70 * KM * (place % 2) for place, edge in enumerate(CATCHMENT)]
    series = "".join(
        f'[series.{name}]\nkind = "rain"\nunit = "mm"\nradar.box = {box}\n'
        for name, box in (("hit", CATCHMENT), ("missed", north))
    )
    (config := folder.parent / "config.toml").write_text(f'[station]\nid = "a"\nstep = "30min"\n{series}')
    return rows(
        CliRunner().invoke(nowcast, ["-c", config, *map(str, arguments)], catch_exceptions=False).stdout
    )


def test_the_command_gives_each_series_total_at_each_step(folder):
    table = run(folder, folder)
    assert [(row["issued"], row["series"], row["lead_min"]) for row in table] == [
        ("2024-08-08T00:20:00Z", name, lead)
        for name in ("hit", "missed")
        for lead in ("30", "60", "90", "120")
    ]
    hit = [float(table[3][column]) for column in ("q05", "q25", "total", "q75", "q95")]
    assert hit == sorted(hit) and hit[2] == pytest.approx(STORM.depth(20, 140), rel=0.3)
    assert float(table[7]["total"]) < 0.1 * hit[2]
    assert run(folder, folder, "--all")[-8:] == table


def test_one_frame_is_not_enough(folder):
    with pytest.raises(DataError, match="two or more"):
        run(folder, folder / "day/0.json")
