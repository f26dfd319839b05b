import gc
import json
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import matplotlib
import numpy as np
import pytest
from hypothesis import settings
from option_cases import MODELS, Case
from threadpoolctl import threadpool_limits

import bayes_pcl as pcl
from bayes_pcl.base.writing import write_atomically
from bayes_pcl.saving import container
from bayes_pcl.saving.schema import FORMAT_VERSION, entry_of

matplotlib.use("Agg")
# JAX would spend longer on compiling the neural models than they take to run here.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
pytest.register_assert_rewrite("option_readers")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# The fits that tests share stay alive, and the collector would pass over them again and again.
gc.set_threshold(200_000)

ROOT = Path(__file__).parent.parent
QUICK = {"method": "laplace", "progressbar": False}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests that share fits stay on one worker: those of a file, or of one common study."""
    for item in items:
        case = getattr(item, "callspec", None) and item.callspec.params.get("case")
        own = f"-{MODELS.index(case.model)}" if isinstance(case, Case) else ""
        item.add_marker(pytest.mark.xdist_group(item.path.stem + own))


def fit_of(sim, data=None, draws=None, **changes):
    model = pcl.ProximalModel(sim.data if data is None else data, **(sim.roles | changes))
    return model.fit(**QUICK, draws=draws)


def covers(result, truth, prob=0.99):
    """The share of the true values that lie in the result's pointwise interval."""
    table = result.summary(prob)
    return np.mean((table["lower"] <= truth) & (truth <= table["upper"]))


@pytest.fixture(autouse=True, scope="session")
def one_thread_a_worker():
    """The workers already share the cores out."""
    import scipy.linalg  # noqa: F401  SciPy's own BLAS must be loaded before it can be limited.

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def short_chains():
    """200 draws serve most tests. One that needs more asks for them."""
    with mock.patch("bayes_pcl.inference.settings.DEFAULT_DRAWS", 50):
        yield


@pytest.fixture(autouse=True)
def quick_files(request, monkeypatch):
    """netCDF takes a second to write a fit, so only the tests marked `netcdf` wait for it.

    The rest still pack and unpack every group, and turn each attribute into JSON and back.
    """

    def write(path, idata, groups):
        def kept(group, name, value):
            return json.loads(json.dumps(value)) if entry_of(group, name).dims is None else value

        held = {g: {k: kept(g, k, v) for k, v in own.items()} for g, own in groups.items()}
        return write_atomically(path, pickle.dumps(held))

    def read(path, real=container.read):
        raw = Path(path).read_bytes() if Path(path).is_file() else b""
        return (FORMAT_VERSION, pickle.loads(raw)) if raw[:1] == pickle.PROTO else real(path)

    if not request.node.get_closest_marker("netcdf"):
        monkeypatch.setattr(container, "write", write)
        monkeypatch.setattr(container, "read", read)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def no_pictures(monkeypatch):
    """A report's pictures take most of its time, so tests of its words leave them blank."""
    monkeypatch.setattr("bayes_pcl.report.page.arviz_figures", lambda _: {"trace": ""})
    monkeypatch.setattr("bayes_pcl.report.page.function_figures", lambda _: {"h": 0, "q": 0})
    monkeypatch.setattr("bayes_pcl.report.page.data_uri", lambda *_: "")


@pytest.fixture
def no_processes(monkeypatch):
    """Tasks run here, since each new process spends seconds on its imports."""
    monkeypatch.setattr("bayes_pcl.base.parallel.local_pool", lambda _: ThreadPoolExecutor(1))


@pytest.fixture(scope="session")
def linear():
    return pcl.simulate("linear", 600, 3)


@pytest.fixture(scope="session")
def linear_fit(linear):
    return fit_of(linear, draws=250)


@pytest.fixture(scope="session")
def hump():
    return pcl.simulate("hump", 2000, 3)


@pytest.fixture(scope="session")
def hump_fit(hump):
    return fit_of(hump)


@pytest.fixture(scope="session")
def levels_fit():
    sim = pcl.simulate("three-levels", 1500, 3)
    names = sim.data["dose"].map({0: "none", 1: "=low", 2: "high"})
    return fit_of(sim, sim.data.assign(dose=names))


@pytest.fixture(scope="session")
def public_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("The public data sets are not beside this checkout.")
    return folder
