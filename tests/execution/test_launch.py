import signal
import socket

import pytest

import eedsim
from eedsim.execution.driver import uninterrupted
from eedsim.execution.private_ray import loopback_settings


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


def test_ctrl_c_waits_for_the_end_of_an_uninterrupted_block():
    reached = []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        reached.append("the end")
    assert reached == ["the end"]
