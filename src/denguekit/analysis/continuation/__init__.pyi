from ._bifurcation import BifurcationDiagram as BifurcationDiagram
from ._bifurcation import BifurcationPoints as BifurcationPoints
from ._bifurcation import BranchPoints as BranchPoints
from ._bifurcation import bifurcation_diagram as bifurcation_diagram
from ._threshold import Threshold as Threshold
from ._threshold import check_parameter_range as check_parameter_range
from ._threshold import find_threshold as find_threshold
from ._threshold import threshold_findings as threshold_findings
