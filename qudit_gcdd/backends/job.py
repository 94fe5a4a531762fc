"""The job that `backend.run` returns."""

import uuid
from typing import Any

from qiskit.providers import BackendV2, JobStatus, JobV1
from qiskit.result import Result

from qudit_gcdd.backends.results import QuditResult
from qudit_gcdd.circuit import QuditCircuit


class FinishedJob(JobV1):
    """A job whose simulation is over, so that errors and warnings come from `run` itself."""

    _async = False

    def __init__(
        self, backend: BackendV2, experiments: list[dict[str, Any]], items: list[Any]
    ) -> None:
        super().__init__(backend, str(uuid.uuid4()))
        self._result = QuditResult.from_dict(
            {
                "backend_name": backend.name,
                "backend_version": backend.backend_version,
                "qobj_id": self.job_id(),
                "job_id": self.job_id(),
                "success": True,
                "results": experiments,
            }
        )
        self._result.circuits = [c.copy() if isinstance(c, QuditCircuit) else None for c in items]

    def submit(self) -> None:
        """There is nothing left to submit."""

    def result(self, timeout: float | None = None) -> Result:
        """The counts and memory of each item."""
        return self._result

    def status(self) -> JobStatus:
        """Always done."""
        return JobStatus.DONE
