from ._figures import save_figures as save_figures
from ._paper import Paper as Paper
from ._reproduction import CLOSE as CLOSE
from ._reproduction import reproduce_paper as reproduce_paper
from ._reproduction import save_tables as save_tables
