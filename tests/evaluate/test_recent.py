import numpy as np

from gtfsplan.evaluate import recent


def made_when_asked_for(keys, size):
    kept, made = recent.Recent(), []
    for key in keys:
        (array,) = kept.get(key, lambda key=key: made.append(key) or (np.full(size, ord(key), np.uint8),))
        assert array[0] == ord(key)
    return "".join(made)


def test_what_was_used_longest_ago_makes_room(monkeypatch):
    monkeypatch.setattr(recent, "_MOST_BYTES", 25)
    assert made_when_asked_for("abcadacb", size=10) == "abcdb"


def test_days_and_a_run_on_them_are_kept_however_large(monkeypatch):
    monkeypatch.setattr(recent, "_MOST_BYTES", 25)
    assert made_when_asked_for("ababcba", size=100) == "abca"
