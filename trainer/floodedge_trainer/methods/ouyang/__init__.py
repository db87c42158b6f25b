"""Ouyang, Shih and Wu (2017): recursive ARX models on non-sequential lags, found by a genetic search."""

from floodedge_trainer.methods.ouyang.member import Member, linear_member
from floodedge_trainer.methods.ouyang.method import fit_linear, fit_sigmoid, fit_wavelet

__all__ = ["Member", "fit_linear", "fit_sigmoid", "fit_wavelet", "linear_member"]
