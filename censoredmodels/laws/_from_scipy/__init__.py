"""Any suitable scipy distribution as a law.

`law.ScipyLaw` puts these together:

declared      calls the methods that the distribution defines
ranges        finds the range of each shape, and the support
densities     the density, from its own method or from differences of a tail
tails         the tails, from their own methods or from the integral of the density
quadrature    that integral
continuation  carries a density or a tail on, beyond where floating point can compute it
soundness     checks that a user's methods describe one distribution, of mass 1
"""

from .law import ScipyLaw

__all__ = ["ScipyLaw"]
