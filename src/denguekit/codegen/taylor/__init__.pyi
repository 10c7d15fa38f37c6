from ._printer import print_expansion as print_expansion
from ._recurrences import taylor_source as taylor_source
