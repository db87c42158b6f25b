"""`larx`, `nlarx-wavelet` and `nlarx-sigmoid`: recursive ARX models, after Ouyang, Shih and Wu (2017).

A genetic search finds their lags, which need not follow one another.
"""

from floodedge_trainer.methods.arx.member import LinearMember, linear_member
from floodedge_trainer.methods.arx.method import fit_linear, fit_sigmoid, fit_wavelet

__all__ = ["LinearMember", "fit_linear", "fit_sigmoid", "fit_wavelet", "linear_member"]
