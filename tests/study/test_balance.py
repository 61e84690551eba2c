import pandas as pd

import eedsim


def test_only_rows_whose_stated_slack_is_overruled_are_noted():
    given = pd.DataFrame({"p_G1_mw": [33.4, None, 30.4], **{f"p_G{k}_mw": 50.0 for k in range(2, 7)}})
    [note] = eedsim.evaluate("ieee30-d1", given, executor="inline").summary["notes"]
    assert "row 3 is 3 MW out of balance" in note
