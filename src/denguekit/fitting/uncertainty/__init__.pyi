from ._bootstrap import MAX_REPLICATES as MAX_REPLICATES
from ._bootstrap import bootstrap as bootstrap
from ._identifiability import ProfileIntervals as ProfileIntervals
from ._identifiability import profile_intervals as profile_intervals
from ._mcmc import mcmc as mcmc
from ._samples import ValueSamples as ValueSamples
