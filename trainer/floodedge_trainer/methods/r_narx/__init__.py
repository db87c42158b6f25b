"""`r-narx` and its baseline `o-narx`, after Shen and Chang (2012).

A small network for each lead runs on the rain and on its own output.
"""

from floodedge_trainer.methods.r_narx.method import fit_observed, fit_recurrent

__all__ = ["fit_observed", "fit_recurrent"]
