import pytest

from tests.advice.stocks import save, simulated_run


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Two saved runs of simulated stocks."""
    home = tmp_path_factory.mktemp("runs")
    return [save(simulated_run(name), home / name) for name in ("plain", "low M")]
