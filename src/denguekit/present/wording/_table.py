"""How a file was cut into a table, and the doubts about it."""

from ...data import TABLE_DOUBTS
from .._sentences import Sentences

SENTENCES: Sentences = {**TABLE_DOUBTS}
