"""Tracks against the plain arrays that they stand for."""

import gc
import pickle
import weakref

import numpy as np
import pytest

from qudit_gcdd.pulses import recent
from qudit_gcdd.pulses.cycles import Held
from qudit_gcdd.pulses.tracks import Track


def random_track(rng, inner):
    shapes = [(n, *inner) for n in rng.integers(1, 9, 3)]
    cycles = [Held(rng.normal(size=shape) + 1j * rng.normal(size=shape)) for shape in shapes]
    runs = [(cycles[rng.integers(3)], int(rng.integers(1, 30))) for _ in range(rng.integers(1, 6))]
    plain = np.array([c.array[k % len(c.array)] for c, count in runs for k in range(count)])
    return Track(runs), plain


@pytest.mark.parametrize("inner", [(), (2, 2)])
@pytest.mark.parametrize("seed", range(15))
def test_a_track_acts_as_its_array(seed, inner):
    rng = np.random.default_rng(seed)
    track, plain = random_track(rng, inner)
    start, stop = sorted(rng.integers(0, len(plain) + 1, 2))
    index = rng.integers(0, len(plain), (3, 4))
    assert np.array_equal(track.array(), plain)
    assert not track.array().flags.writeable
    assert np.array_equal(track.between(start, stop), plain[start:stop])
    assert np.array_equal(track.at(index), plain[index])
    assert np.array_equal(np.concatenate(list(track.parts())), plain)
    assert np.array_equal(track.mapped(np.conj).array(), plain.conj())
    assert track.peak == track.largest(np.abs) == np.abs(plain).max() <= track.bound
    assert track.total(np.abs) == pytest.approx(np.abs(plain).sum(), rel=1e-13)
    assert track == Track.of("", plain) == pickle.loads(pickle.dumps(track))
    assert hash(track) == hash(Track.of("", plain))
    plain[rng.integers(len(plain))] += 1
    assert track != Track.of("", plain)


def test_cycles_that_agree_at_first_are_told_apart():
    three, five = (Held(np.array(row, complex)) for row in ([0, 1, 0], [0, 1, 0, 0, 1]))
    assert Track([(three, 6)]) == Track([(five, 6)])
    assert Track([(three, 7)]) != Track([(five, 7)])
    assert Track([(three, 10**12)]) == Track([(three, 3), (three, 10**12 - 3)])
    assert Track([(three, 9)]) != Track([(three, 4), (three, 5)])


def test_arrays_are_kept_while_there_is_room_and_go_with_their_track(monkeypatch):
    monkeypatch.setattr(recent, "_ROOM", 16 * 250)
    tracks = [Track([(Held(np.array([k + 0j])), 100)]) for k in range(3)]
    kept = [weakref.ref(track.array()) for track in tracks]
    assert [array() is None for array in kept] == [True, False, False]
    assert tracks[2].array() is kept[2]()
    del tracks[1]
    gc.collect()
    assert kept[1]() is None
    assert not tracks[0].array().any()
