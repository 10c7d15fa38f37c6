from ._methods import CROSSOVER as CROSSOVER
from ._methods import MUTATION as MUTATION
from ._methods import SearchOptions as SearchOptions
from ._methods import checked_search as checked_search
from ._stages import estimate as estimate
