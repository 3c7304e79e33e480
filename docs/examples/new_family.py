import numpy as np

import censoredmodels as cm


class HyperbolicSecant(cm.laws.Law):
    """f(z) = 1 / (pi cosh z)."""

    def logpdf(self, z):
        return np.log(2 / np.pi) - np.logaddexp(z, -z)

    def logpdf_derivatives(self, z):
        return -np.tanh(z), np.tanh(z) ** 2 - 1

    def logcdf(self, z):
        # Far down, arctan(x) is x; taking its log by hand avoids underflow.
        return np.log(2 / np.pi) + np.where(z < -20, z, np.log(np.arctan(np.exp(z))))

    def logsf(self, z):
        return self.logcdf(-z)


class LogHyperbolicSecant(cm.CensoredModel):
    law = HyperbolicSecant()
    log_time = True
    parameters = (
        cm.Parameter("shape", of="log_sigma", power=-1),
        cm.Parameter("scale", of="location", power=1),
    )
