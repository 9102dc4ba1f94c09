from pathlib import Path

import pytest

import agents


def test_format_1_still_opens():
    study = agents.load_study(Path(__file__).parents[1] / "stored" / "study-format-1")
    assert [(row["problem"], row["agent"]) for row in study.rows] == [
        ("two-loops", "greedy"),
        ("two-loops", "optimal"),
    ]
    assert [row[key] for row in study.rows for key in ("value", "upper")] == pytest.approx([3.37906] * 4)
