import pytest

from agents.studies import jobs


@pytest.fixture
def jobs_run(monkeypatch):
    """Runs a study's jobs in this process, which saves starting workers, and lists them."""
    ran = []

    class Here:
        shares_disk = True

        def __init__(self, workers):
            self.waiting = []

        def submit(self, job):
            self.waiting.append(job)

        def next_answer(self, seconds):
            job = self.waiting.pop(0)
            ran.append((job.entrant.name, job.seed) if isinstance(job, jobs.RunJob) else "solve")
            return job, jobs.execute(jobs.cloudpickle.dumps(job))

        def close(self):
            pass

    monkeypatch.setattr("agents.studies.compare.LocalPool", Here)
    return ran


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("agents.report.page.write_report", lambda study, path: None)
