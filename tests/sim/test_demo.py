import os
import re
import signal

import httpx
import pytest

from tests.commands import children_of, is_alive, run, started
from tests.serving import TIMEOUT, eventually


def test_the_error_falls_and_the_demo_ends_by_itself(tmp_path):
    arguments = ["demo", "--port", 0, "--speed", "inf", "--steps", 35, "--steer"]
    code, output, errors = run(*arguments, cwd=tmp_path, env={"ISOBIT_TOKEN": "secret"})
    assert (code, errors) == (0, "")
    (first_step, first), *_, (last_step, last) = re.findall(r"step +(\d+) +RMSE ([\d.]+)", output)
    assert (first_step, last_step) == ("1", "35")
    # Step 35 is late in the first leak. An estimate that misses the leak is worse than at step 1.
    assert float(last) < float(first) / 3
    assert re.search(r"Alert: .* in wing", output)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGTERM", "SIGKILL"])
def test_it_serves_the_truth_and_leaves_no_process_behind(how):
    with started("demo", "--port", 0, start_new_session=True) as demo:
        url = re.search(r"http://\S+", demo.stdout.readline())[0]
        with httpx.Client(base_url=url, trust_env=False, timeout=TIMEOUT) as client:
            assert eventually(lambda: client.get("/v1/sites/l-shape/error").json().get("rmse"))[0] > 0
        children = children_of(demo, 3)
        if how == "Ctrl-C":
            os.killpg(demo.pid, signal.SIGINT)
        else:
            demo.send_signal(getattr(signal, how))
        _, errors = demo.communicate(timeout=TIMEOUT)
    if how == "SIGKILL":
        eventually(lambda: not any(map(is_alive, children)))
    else:
        assert (demo.returncode, errors) == (0, "")
        assert not any(map(is_alive, children))
