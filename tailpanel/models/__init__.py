"""Series whose tail process is known: to check the estimators, and to lay over your own curves.

>>> import tailpanel as tp
>>> model = tp.models.CopulaChain(tp.models.TCopula(4, 0.25), alpha=4)
>>> model.simulate(1000, size=5).shape
(5, 1000)
>>> round(1 - float(model.cdf(1, increment="A1")), 4)
0.0719
"""

from ._copula_chain import CopulaChain
from ._copulas import AsymmetricLogistic, AsymmetricNegativeLogistic, ExtremeValueCopula, TCopula
from ._covariance import limit_covariance
from ._model import MarkovModel, Model
from ._numerical_copula import Copula
from ._recurrence import Garch, Recurrence

__all__ = [
    "AsymmetricLogistic",
    "AsymmetricNegativeLogistic",
    "Copula",
    "CopulaChain",
    "ExtremeValueCopula",
    "Garch",
    "MarkovModel",
    "Model",
    "Recurrence",
    "TCopula",
    "limit_covariance",
]
