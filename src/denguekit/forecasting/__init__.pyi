from ._bands import ExpectedCount as ExpectedCount
from ._bands import PredictionBands as PredictionBands
from ._bands import prediction_bands as prediction_bands
from ._calendar import MAX_PERIODS as MAX_PERIODS
from ._calendar import periods_within as periods_within
from ._calendar import usual_horizon as usual_horizon
from ._scoring import holdout_score as holdout_score
from ._scoring import score_findings as score_findings
