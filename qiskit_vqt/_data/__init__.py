"""Measured data: records of single circuits, pooled into the tables that are fitted."""

from .base import Data, observations_of, pool_of
from .marginal import marginal
from .mitigation import with_readout_errors, with_uncertainty, without_readout
from .observations import ObservationTable
from .pooling import Pool, group
from .process import AnyData, ProcessData, data_of
from .records import CONDITION, RATES_NOTE, SHARES_NOTE, Draw, Key, Record, with_notes
from .repeats import Agreement
from .splitting import fold_counts, observed, seeded_by, split_shots
from .state import TomographyData
