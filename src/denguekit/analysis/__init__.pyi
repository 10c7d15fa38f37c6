from ._steady_states import find_equilibria as find_equilibria
from ._steady_states import projected_equilibria as projected_equilibria
from ._summary import ModelAnalysis as ModelAnalysis
from ._summary import analyse_model as analyse_model
