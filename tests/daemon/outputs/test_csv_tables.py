import io

import numpy as np

from floodedge.events import Forecast
from floodedge.outputs.csv_tables import Writer


def test_a_forecast_has_a_row_for_each_lead_and_its_names_stay_text():
    leads, text = np.array([[1.5, 1, 1.25, 2, 3], [-0.5, -1, -0.75, 0, 1]]), io.StringIO()
    forecast = Forecast('=50%s, "full"', 0, 90, leads, "m", "test", "normal", chances={"high": [0.1, 0.25]})
    Writer(text).write_forecast(forecast, ["other", "high"])
    assert text.getvalue().splitlines() == [
        '1970-01-01T00:00:00Z,"\'=50%s, ""full""",1.5,1.5,1.0,1.25,2.0,3.0,normal,own,,0.1',
        '1970-01-01T00:00:00Z,"\'=50%s, ""full""",3,-0.5,-1.0,-0.75,0.0,1.0,normal,own,,0.25',
    ]
