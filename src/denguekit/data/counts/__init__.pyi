from ._cases import case_counts as case_counts
from ._cases import case_table as case_table
from ._columns import column_roles as column_roles
