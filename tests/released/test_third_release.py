"""Programs written against the third release keep working. It changed no stored format."""

import json
from pathlib import Path

import record_third
import test_promises
from test_second_release import assert_as_released

RELEASED = json.loads(Path(__file__).with_name("third_release.json").read_bytes())


def test_calls_still_bind_and_notebooks_keep_their_parameters(monkeypatch):
    monkeypatch.setattr(test_promises, "RELEASED", RELEASED)
    test_promises.test_every_released_call_still_binds()
    test_promises.test_notebooks_keep_their_names_and_parameters()


def test_seeded_runs_give_their_released_numbers():
    # The release understated the bias at a wall, and so took too few levels.
    moved = {f"reflected mean {how}" for how in ("sd random", "sd sobol", "auto None")}
    assert_as_released(record_third.seeded_results(), RELEASED["seeded_results"], record_third.MEANS, moved)
