import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodedge import load_config
from floodedge.config import parse_config
from floodedge.errors import ConfigError

SMALLEST = '[station]\nid = "橋"\n[series.stage]\nkind = "level"\n'


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        ({"station": 'timzone = "UTC"'}, "station.timzone: unknown key; did you mean 'timezone'?"),
        (
            {"station": 'timezone = "Taipei"'},
            "station.timezone: 'Taipei' is not valid; use a name like \"Asia/Taipei\"",
        ),
        ({"station": "grace = 30"}, "station.grace: 30 is not valid; write a duration in quotes"),
        ({"station": "latitude = 91"}, "station.latitude: 91 is not valid; use -90 to 90"),
        ({"stage": 'scale = "0,001"'}, "series.stage.scale: '0,001' is not valid; write a number"),
        ({"stage": "scale = nan"}, "series.stage.scale"),
        ({"stage": 'measure = "counter"'}, 'series.stage.measure: it needs kind = "rain"'),
        ({"stage": 'topic = "a/#/b"'}, "series.stage.topic"),
        ({"rain": 'stand_in = "stage"'}, "series.rain.stand_in: it must name another rain series"),
        ({"warning": 'over = "1h"'}, "thresholds.warning.over: only rain"),
        (
            {"warning": '[thresholds."a/b"]\nseries = "stage"\nvalue = 1'},
            "thresholds.a/b: use 1 to 100 printable",
        ),
        (
            {"warning": '[thresholds.b]\nseries = "stag"\nvalue = 1'},
            "no series 'stag'; did you mean 'stage'?",
        ),
        ({"warning": '[thresholds.b]\nseries = "stage"'}, "thresholds.b.value: this is required"),
        ({"warning": '[alerts]\nclear = "{station.__class__}"'}, "alerts.clear"),
        ({"warning": "value = 3"}, "not valid TOML"),
    ],
)
def test_a_mistake_is_told_with_its_file_key_and_fix(configure, lines, told):
    with pytest.raises(ConfigError) as error:
        configure(**lines)
    assert str(error.value).startswith("config.toml: ")
    assert told in str(error.value)


def test_the_horizon_must_be_whole_steps():
    with pytest.raises(ConfigError, match=r"station\.horizon: it must be a multiple of the step, 1h"):
        parse_config(SMALLEST.replace("[series", 'step = "1h"\nhorizon = "90min"\n[series'))


@pytest.mark.parametrize(
    "content",
    [codecs.BOM_UTF8 + SMALLEST.encode(), SMALLEST.encode("utf-16"), SMALLEST.replace("\n", "\r").encode()],
)
def test_a_file_saved_by_another_editor_reads_the_same(tmp_path, content):
    (tmp_path / "c.toml").write_bytes(content)
    assert load_config(tmp_path / "c.toml") == parse_config(SMALLEST)


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "c.toml").write_bytes(SMALLEST.encode("big5"))
    with pytest.raises(ConfigError, match="line 2 is not UTF-8; save the file as UTF-8"):
        load_config(tmp_path / "c.toml")


def test_paths_count_from_the_configuration(tmp_path):
    (tmp_path / "c.toml").write_text(SMALLEST + '[storage]\ndatabase = "log.db"', encoding="utf-8")
    assert load_config(tmp_path / "c.toml").database_path == tmp_path / "log.db"


@given(
    st.sampled_from(["station", "rain", "stage", "warning"]),
    st.sampled_from(
        ["timezone", "grace", "period", "missing", "radar", "topic", "hold", "probability", "wait"]
    ),
    st.sampled_from(
        ["1", "-1e999", "true", '""', '"0s"', '"\\u0000"', "[]", "[[1]]", "{}", "{a=1}", "2024-01-01"]
    ),
)
def test_any_value_gives_a_configuration_or_a_config_error(configure, table, key, value):
    with suppress(ConfigError):
        assert configure(**{table: f"{key} = {value}"}).station.id == "test"
