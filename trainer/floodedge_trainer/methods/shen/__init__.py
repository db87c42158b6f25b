"""Shen and Chang (2012): a small network for each lead, which runs on rain and its own output."""

from floodedge_trainer.methods.shen.method import fit_observed, fit_recurrent

__all__ = ["fit_observed", "fit_recurrent"]
