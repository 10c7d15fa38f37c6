from ._doubts import SERIES_DOUBTS as SERIES_DOUBTS
from ._doubts import warn_of_series as warn_of_series
from ._files import file_readings as file_readings
from ._given import given_moments as given_moments
from ._given import given_readings as given_readings
from ._options import SeriesOptions as SeriesOptions
from ._readings import Readings as Readings
