from ._format import read_study as read_study
from ._runner import StudyResult as StudyResult
from ._runner import run_study as run_study
from ._scaffold import model_text as model_text
from ._scaffold import study_text as study_text
