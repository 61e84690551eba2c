import signal
import socket
from contextlib import closing

import pytest
import ray
from support import scenario

import eedsim
from eedsim.execution.driver import uninterrupted
from eedsim.execution.private_ray import loopback_settings, private_ray
from eedsim.execution.tasks import TaskPool


@pytest.mark.parametrize(
    ("address", "fault"),
    [
        ("http://127.0.0.1:8265", "Give it to `eedsim submit`"),
        ("ray://127.0.0.1:10001", "Give HOST:PORT"),
        ("local", "Give HOST:PORT"),
        ("", "Give HOST:PORT"),
    ],
)
def test_what_is_no_head_is_refused_before_anything_is_written(address, fault, tmp_path):
    with pytest.raises(eedsim.InputError, match=fault):
        eedsim.run("ieee30-d1", tmp_path, address=address)
    assert not list(tmp_path.iterdir())


def test_a_head_that_does_not_answer_is_named():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        with loopback_settings(), pytest.raises(eedsim.RunError, match=f"No Ray cluster answers at 127.0.0.1:{port}"):
            eedsim.run("ieee30-d1", address=f"127.0.0.1:{port}")


def test_a_ray_that_the_program_shuts_down_under_its_work_is_not_started_again(monkeypatch):
    def progress(step, done, total, remark):
        if (step, done) == ("search", 1):
            ray.shutdown()

    study = scenario("ieee30-d1", {"search.refine": False}, brief=True)
    with private_ray(1):
        monkeypatch.setattr(ray, "init", lambda: pytest.fail("Ray was started again"))
        batch = TaskPool()
        batch.submit("key", abs, -1)
        with pytest.raises(eedsim.RunError, match="Ray was shut down"):
            eedsim.run(study, executor="ray", progress=progress)
        with pytest.raises(eedsim.RunError, match="Ray was shut down"), closing(batch):
            next(batch.finished())
        with pytest.raises(eedsim.RunError, match="Ray was shut down"):
            batch.submit("another", abs, -1)


def test_ctrl_c_waits_for_the_end_of_an_uninterrupted_block():
    reached = []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        reached.append("the end")
    assert reached == ["the end"]
