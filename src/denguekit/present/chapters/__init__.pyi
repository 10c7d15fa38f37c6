from ._glossary import DESCRIBED as DESCRIBED
from ._glossary import Glossary as Glossary
from ._overview import CountsSummary as CountsSummary
from ._overview import counts_sentence as counts_sentence
from ._overview import overview_section as overview_section
from ._overview import values_table as values_table
from ._sweeps import sensitivity_section as sensitivity_section
from ._sweeps import sweep_section as sweep_section
