from ._bifurcation import Bifurcation as Bifurcation
from ._bifurcation import bifurcation as bifurcation
from ._threshold import Threshold as Threshold
from ._threshold import threshold as threshold
from ._threshold import varied as varied
