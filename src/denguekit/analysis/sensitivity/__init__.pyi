from ._global import ConstantOutputError as ConstantOutputError
from ._global import prcc as prcc
from ._global import sobol_indices as sobol_indices
from ._indices import normalised_indices as normalised_indices
