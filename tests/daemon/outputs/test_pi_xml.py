import json

from click.testing import CliRunner
from lxml import etree

from floodedge.commands.export import export
from rig import floodedge, rows

PI = {"pi": "http://www.wldelft.nl/fews/PI"}


def exported(live, table):
    flags = [*map(str, live.flags), table, "--format", "pi-xml"]
    return CliRunner().invoke(export, flags, catch_exceptions=False).stdout


def test_readings_read_back_and_forecasts_keep_their_quantiles(live, tmp_path, caplog):
    live.calm()
    live.client.reading(live.creek.config.series["bridge_m"].topic, live.now + 1, 99_999)
    live.client.wait("simulated/status", lambda status: status["counters"]["flagged"] == 1)
    live.path.write_text(
        live.path.read_text().replace('"Simulated Creek"', json.dumps("Río <&>", ensure_ascii=False))
    )
    (tmp_path / "readings.xml").write_text(exported(live, "readings"))
    read = rows(floodedge("read", "-c", live.path, tmp_path / "readings.xml").stdout)
    logged = [
        {key: row[key] for key in read[0]} for row in live.daemon.export("readings") if not row["check"]
    ]
    assert len(read) == 75 and read == logged
    document = etree.parse(tmp_path / "readings.xml")
    assert set(document.xpath("//pi:stationName/text()", namespaces=PI)) == {"Río <&>"}
    assert document.xpath("//pi:event[@flag='6']/@value", namespaces=PI) == ["99999.0"]

    document, table = etree.fromstring(exported(live, "forecasts").encode()), live.daemon.export("forecasts")
    for column, test in (("value", "not(pi:qualifierId)"), ("q95", "pi:qualifierId='q95'")):
        values = document.xpath(f"//pi:series[pi:header[{test}]]/pi:event/@value", namespaces=PI)
        assert values == [row[column] for row in table]
    last = document.xpath("//pi:forecastDate", namespaces=PI)[-1]
    assert f"{last.get('date')}T{last.get('time')}Z" == table[-1]["issued"]

    assert exported(live, "alerts") == ""
    live.path.write_text(live.path.read_text().replace("target = true", "target = true\noffset = 10"))
    exported(live, "readings")
    assert "series.bridge_m.files_converted" in caplog.text


def test_headers_are_in_the_order_of_a_real_export(live, shared):
    live.calm()

    def order(document):
        return [
            etree.QName(element).localname for element in document.xpath("(//pi:header)[1]/*", namespaces=PI)
        ]

    ours = order(etree.fromstring(exported(live, "readings").encode()))
    theirs = order(etree.parse(shared / "samples/files/fews_pi_radar_rain.xml"))
    assert ours == [name for name in theirs if name in ours] and len(ours) == 11
