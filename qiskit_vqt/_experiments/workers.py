"""The joblib backend of the thread that starts an analysis, for the host's thread that runs it."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from qiskit_experiments.framework import BaseAnalysis, ExperimentData, Options

from .options import with_defaults


class JoblibAnalysis(BaseAnalysis):
    """An analysis that honours the ``joblib.parallel_config`` in which it was started."""

    _options: Options
    _backend_and_jobs: tuple[Any, int | None] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._options = with_defaults(self._options, self._default_options())

    def run(
        self, experiment_data: ExperimentData, replace_results: bool = False, **options: object
    ) -> ExperimentData:
        """Run the analysis, as the host does."""
        from joblib.parallel import get_active_backend  # Late, to keep our own import quick.

        backend, n_jobs = get_active_backend()
        if n_jobs is None and type(backend).__name__ == "LokyBackend":
            return super().run(experiment_data, replace_results, **options)
        # A copy holds the backend, so that this analysis can still be saved.
        running = self.copy()
        running.set_options(**options)
        running._backend_and_jobs = backend, n_jobs
        return super(JoblibAnalysis, running).run(experiment_data, replace_results)

    def _workers(self) -> AbstractContextManager[object]:
        from joblib import parallel_config

        if self._backend_and_jobs is None:
            return nullcontext()
        backend, n_jobs = self._backend_and_jobs
        return parallel_config(backend, n_jobs=n_jobs)
