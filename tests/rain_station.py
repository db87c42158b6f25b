"""Play rain to a station, a reading at each step, and keep its alerts and what its status says."""

from types import SimpleNamespace

from floodedge.config import parse_config
from floodedge.events import Alert, Observation, RainForecast, Reading
from floodedge.outputs.status import online_status
from floodedge.station.state_machine import Station
from rig import through_json

T0, STEP = 1_748_736_000, 600  # midnight UTC


def rain_config(keys="", value=50, over="6h", more=""):
    return parse_config(
        f'[station]\nid = "ford"\n[series.rain]\nkind = "rain"\nunit = "mm"\n{keys}\n'
        f'[thresholds.soak]\nseries = "rain"\nvalue = {value}\nover = "{over}"\n{more}'
    )


def play(config, rain, restart=False, nowcasts=None, models=(), **others):
    """None is silence. `nowcasts` has a steady depth for each step. A restart is made at every step."""
    station, log = Station(config, models), []
    seen = SimpleNamespace(alerts=[], changes=[], unknown=[], faults=[])
    for number in range(len(rain)):
        now, outputs = T0 + STEP * number, []
        if nowcasts:
            depths, spreads = (nowcasts[number],) * 12, (0.2,) * 12
            outputs += station.receive(RainForecast("rain", now, now, STEP, depths, "nowcast", spreads))
        for name, values in {"rain": rain, **others}.items():
            if values[number] is not None:
                outputs += station.receive(Reading(name, now, values[number]))
        outputs += station.tick(now)
        log += [output for output in outputs if isinstance(output, Observation | RainForecast)]
        seen.alerts += [output for output in outputs if isinstance(output, Alert)]
        if restart:
            saved, station = through_json(station.checkpoint()), Station(config, models)
            station.restore(saved, [item for item in log if item.time >= now - station.memory])
        status = online_status(station, now=now, uptime=now - T0)
        seen.unknown.append(status.thresholds["soak"].unknown)
        seen.faults.append(status.faults)
    seen.changes = [
        ((alert.time - T0) // STEP, alert.state) for alert in seen.alerts if alert.renewed is None
    ]
    seen.states = [state for _, state in seen.changes]
    return seen
