"""Failed measurements in a table: how they are told, and what they cost."""

import pytest

import simprobe


@pytest.fixture
def load(tmp_path):
    def load(text, **keys):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return simprobe.load(tmp_path / "t.csv", dependence="independent", **keys)

    return load


def means(loaded):
    return {item.name: item["value"].mean for item in loaded.items}


def test_missing_none_says_that_no_value_is_a_placeholder(load):
    text = "a,b\n" + "".join(f"{50 + i % 7 if i % 5 else 999},{i % 9 + 20}\n" for i in range(30))
    doubted, trusted = load(text), load(text, missing="none")
    assert "--missing 999" in " ".join(doubted.notes)
    assert "--missing" not in " ".join(trusted.notes)
    assert means(trusted) == means(doubted)
