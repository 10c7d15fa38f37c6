from ._bootstrap import MAX_REPLICATES as MAX_REPLICATES
from ._bootstrap import bootstrap as bootstrap
from ._identifiability import Identifiability as Identifiability
from ._identifiability import identifiability as identifiability
from ._mcmc import mcmc as mcmc
from ._uncertainty import Uncertainty as Uncertainty
