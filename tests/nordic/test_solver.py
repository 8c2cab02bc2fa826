"""HiGHS, as it is shared with the user's own program."""

import subprocess
import sys

import pytest
from helpers import price_table


@pytest.mark.slow
def test_a_plan_can_follow_the_users_own_highs_model(tmp_path):
    prices = price_table(tmp_path / "p.csv", "2025-03-03", fcr_n_price_eur_per_mw=[30] * 24)
    program = f"""
import fcrlab, highspy
theirs = highspy.Highs()
theirs.setOptionValue("threads", 3)
theirs.maximize(theirs.addVariable(0, 1))
fcrlab.estimate(prices={str(prices)!r}, area="SE3", strategy="foresight")
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
