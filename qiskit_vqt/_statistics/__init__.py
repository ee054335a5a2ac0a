"""What the data prove: confidence intervals, tests of fit and the bootstrap."""

from .bootstrap import figures_of, run_bootstrap
from .metrics import UNSAVED_METRIC, Metrics, checked_metrics, metric_values
from .visibility import VISIBLE_FIDELITY, best_case_fidelity
