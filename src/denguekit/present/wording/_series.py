"""The doubts about a forcing series, and about its place in the calendar."""

from ...data import SERIES_DOUBTS
from .._sentences import Sentences

SENTENCES: Sentences = {**SERIES_DOUBTS}
