from ._optimum import optimum as optimum
from ._search import METHODS as METHODS
from ._search import Effort as Effort
