import os
from pathlib import Path

# Tests run two at a time on small matrices, where BLAS threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture
def compleib():
    """`examples.compleib`, or a skip where the data is absent."""
    if not os.environ.get("STABRAD_COMPLEIB"):
        pytest.skip("needs the COMPleib data: set STABRAD_COMPLEIB")
    from stabrad import examples

    return examples.compleib


@pytest.fixture
def models():
    """The folder of real model files, or a skip where it is absent."""
    if not os.environ.get("STABRAD_MODELS"):
        pytest.skip("needs the real model files: set STABRAD_MODELS")
    return Path(os.environ["STABRAD_MODELS"])
