from ._in_order import value_cells as value_cells
from ._whole import WholeTable as WholeTable
