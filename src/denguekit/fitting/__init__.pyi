from ._estimate import Estimate as Estimate
from ._observations import Observations as Observations
from ._optimum import Optimum as Optimum
from ._phases import phase_periods as phase_periods
from ._problem import FitProblem as FitProblem
from ._problem import checked_problem as checked_problem
from ._solvers import given_solver as given_solver
