"""From closed steps to forecasts. Predicting changes nothing; only `forecaster` and `learner` keep state.

learner      adds the new readings to the built-in model's regression
members      runs the trained graphs and the built-in model               (pure)
verification checks earlier forecasts, and gives a new calibration        (pure)
blend        joins the members by that calibration                        (pure)
"""
