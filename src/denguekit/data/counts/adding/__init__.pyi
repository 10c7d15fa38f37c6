from ._counts import added_counts as added_counts
from ._mixtures import refuse_overlaps as refuse_overlaps
from ._mixtures import without_longer_totals as without_longer_totals
