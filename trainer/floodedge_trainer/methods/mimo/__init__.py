"""`mimo-narx` and `mimo-rbf`, after Tripura, Roy and Barbhuiya (2018).

One network for each lead forecasts all the gauges of a river at once.
"""

from floodedge_trainer.methods.mimo.method import fit_narx, fit_rbf

__all__ = ["fit_narx", "fit_rbf"]
