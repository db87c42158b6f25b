"""A live station with a trained model, for tests of what reads its output."""

import time

import numpy as np

from floodedge.times import floor_to, format_time


class LiveCreek:
    """The real daemon on the wall clock, with the creek's model, not marked as an exercise."""

    def __init__(self, creek, folder, mosquitto, connect, launch):
        self.creek, self.path, self.broker = creek, folder / "config.toml", mosquitto.url
        text = creek.config_path.read_text().replace("simulated = true\n", "")
        self.path.write_text(text + "\n[mqtt]\nhome_assistant = true\n")
        self.client = connect(mosquitto.port, "#")
        self.daemon = launch(self.path, "--model", creek.model_path, "--broker", mosquitto.url).start()
        self.flags = ("-c", self.path, "--db", self.daemon.db)
        self.now = floor_to(int(time.time()), creek.config.station.step)

    def calm(self, steps_ago=0):
        """Half a day of low water."""
        config, values = self.creek.config, self.creek.history.values
        end = self.now - steps_ago * config.station.step
        for at in range(end - 24 * config.station.step, end + 1, config.station.step):
            for name, series in config.series.items():
                self.client.reading(series.topic, at, float(np.quantile(values[name], 0.2)))
        self.client.wait("/forecast/", lambda forecast: forecast["issued"] == format_time(end))
        self.client.wait("simulated/status", lambda status: status["counters"]["messages"] == 75)

    def flood(self):
        for later in (1, 2):  # the first may be doubted as a spike
            self.client.reading(self.creek.config.series["bridge_m"].topic, self.now + later, 2.5)
        self.client.wait("simulated/status", lambda status: status["alerts"]["watch"] == "observed")
