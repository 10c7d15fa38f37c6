from ._acceptability import Acceptability as Acceptability
from ._acceptability import acceptability as acceptability
from ._alternatives import Options as Options
from ._alternatives import read_options as read_options
from ._elimination import icer_steps as icer_steps
from ._icer import classify as classify
from ._icer import icer as icer
