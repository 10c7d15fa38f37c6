from ._cases import case_counts as case_counts
from ._options import CaseOptions as CaseOptions
from .layout import printed_table as printed_table
