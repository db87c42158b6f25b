"""Tripura, Roy and Barbhuiya (2018): all the gauges of a river at once, by one network for each lead."""

from floodedge_trainer.methods.tripura.method import fit_narx, fit_rbf

__all__ = ["fit_narx", "fit_rbf"]
