"""The built-in model, which forecasts a river that it has never seen.

A regression learns the site as readings arrive, and a network trained on simulated catchments decides how
far to believe the regression.

    window -> predictors -> regression -> features -> network -> leads and peaks

`target_model` joins these for one target. Nothing here keeps state: what has been learned is passed in.
"""

BUILT_IN = "built-in"  # the model's name in messages. The network's own name adds a digest
