from .fit_kernels_baseline import *  # noqa: F403
