"""Jobs and their results, live or saved, read into records."""

from .encoded import Unpacker
from .estimates import (
    Estimates,
    has_estimates,
    live_estimates,
    saved_estimates,
    with_saved_requests,
)
from .experiments import entry_runs, experiment_runs, held_runs, lone_report
from .live import (
    Job,
    executor_item_run,
    is_executor_item,
    is_job,
    is_result,
    job_pieces,
    pub_run,
    result_runs,
)
from .observables import estimate_records
from .parts import PREPARED_BITS, STAMP, TOMOGRAPHY_REGISTER
from .readout import MISSING_CALIBRATION
from .records import MEASURED_BEFORE, job_records
from .runs import Experiment, Run, is_outcome
from .saved_results import check_job_info, is_job_info, saved_runs, sent_circuits, with_job_info
