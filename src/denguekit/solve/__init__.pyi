from ._problem import Problem as Problem
from ._solution import Solution as Solution
from ._solution import solve_once as solve_once
from ._solver import Solver as Solver
from ._status import NEGATIVE as NEGATIVE
from ._status import reason as reason
