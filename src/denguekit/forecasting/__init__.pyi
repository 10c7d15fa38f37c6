from ._forecast import MAX_PERIODS as MAX_PERIODS
from ._forecast import Forecast as Forecast
from ._forecast import holdout_score as holdout_score
from ._forecast import predictions as predictions
from ._forecast import score_statements as score_statements
