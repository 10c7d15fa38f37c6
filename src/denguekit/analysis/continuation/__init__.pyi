from ._bifurcation import Bifurcation as Bifurcation
from ._bifurcation import bifurcation as bifurcation
from ._threshold import Threshold as Threshold
from ._threshold import check_parameter_range as check_parameter_range
from ._threshold import threshold as threshold
