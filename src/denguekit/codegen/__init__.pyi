from ._builds import active_build as active_build
from ._builds import available_builds as available_builds
from ._builds import core as core
from ._cache import cache_folder as cache_folder
from ._kernels import kernel_for as kernel_for
from ._routines import KernelSource as KernelSource
from ._tableaux import TABLEAUX as TABLEAUX
from ._tableaux import Tableau as Tableau
