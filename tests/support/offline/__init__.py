"""No test may reach a real host. See `sitecustomize`, which does the refusing."""

import atexit
import os
import tempfile
from pathlib import Path

from tests.support.offline import sitecustomize


def stay_on_loopback():
    """Guard this process and its children, and return the file that lists the hosts refused."""
    handle, log = tempfile.mkstemp(prefix="intgarch-hosts-")
    os.close(handle)
    atexit.register(os.unlink, log)
    os.environ[sitecustomize.LOG_VARIABLE] = log
    paths = [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # A proxy on this machine would look a host up on our behalf.
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    sitecustomize.install()
    return Path(log)
