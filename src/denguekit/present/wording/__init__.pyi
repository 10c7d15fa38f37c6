from ._control import VIEW_WORDS as VIEW_WORDS
from ._fit import format_product as format_product
from ._fit import loss_label as loss_label
from ._forecast import NAIVE_FORECASTS as NAIVE_FORECASTS
from ._intervals import ACROSS as ACROSS
from ._sweep import failure_counts as failure_counts
