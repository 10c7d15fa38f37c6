from ._global import ConstantOutputError as ConstantOutputError
from ._global import prcc as prcc
from ._global import sobol_indices as sobol_indices
from ._indices import indices_of as indices_of
from ._indices import sensitivity_indices as sensitivity_indices
