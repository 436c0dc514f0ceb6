import numpy as np
import pytest

from kaldi_mel.boundaries.corrections import Labelled, edits, is_untouched, spliced, words_over
from kaldi_mel.boundaries.stamps import read_stamps, stamped


def speech(seed, jitter=0.0, offset=0.0):
    """Sixty words of three phones, with a pause after some. `jitter` moves every boundary."""
    rng, noise = np.random.default_rng(seed), np.random.default_rng(seed + 1)
    times = (
        offset + 0.5 + np.cumsum(rng.uniform(0.05, 0.2, 300)) + noise.uniform(-1, 1, 300) * jitter
    )
    times, words, phones, at = times.round(6).tolist(), [], [], 0
    for number in range(60):
        words.append((times[at], times[at + 3], f"w{number}"))
        phones += [(times[at + i], times[at + i + 1], f"p{number}{'abc'[i]}") for i in range(3)]
        at += 3 + (number % 7 in (2, 3))
    return Labelled(words, phones)


def written(tiers):
    return Labelled(**stamped(vars(tiers), 0))


def labels(tiers):
    return [[label for _, _, label in tier] for tier in (tiers.words, tiers.phones)]


@pytest.mark.parametrize("offset", [0, 4 * 3600])
def test_check_digits_move_nothing_audible_and_no_other_time_has_them(offset):
    plain = speech(0, offset=offset)
    ours = written(plain)
    times = np.array([phone[0] for phone in ours.phones])
    assert np.abs(times - [phone[0] for phone in plain.phones]).max() < 1e-6
    assert written(ours).phones == ours.phones
    as_praat_writes = np.array([float(f"{time:.15g}") for time in times])
    assert all(found.all() for found in read_stamps(as_praat_writes, ours.words, ours.phones))
    for other in (times + 0.02, times - 0.001, times.round(6), (times * 16000).round() / 16000):
        assert not read_stamps(other, ours.words, ours.phones)[0].any()


def test_a_word_deleted_from_between_two_pauses_stays_deleted():
    ours, span = written(speech(0)), (0, 40)
    assert is_untouched(ours, span)
    theirs = Labelled([*ours.words[:10], *ours.words[11:]], [*ours.phones[:30], *ours.phones[33:]])
    found = edits(theirs, span, [], speech(0, 0.02))
    assert not found.taught
    assert labels(spliced(speech(0, 0.02), found.stretches)) == labels(theirs)


@pytest.mark.parametrize("seed", range(20))
def test_a_splice_keeps_the_edits_and_loses_and_doubles_nothing(seed):
    old, new = written(speech(seed)), speech(seed, jitter=0.024)
    chosen = np.random.default_rng(seed).choice([phone[0] for phone in old.phones], 3).tolist()
    moves = {time: time + 0.0123 for time in chosen}
    theirs = Labelled(
        *([(moves.get(a, a), moves.get(b, b), x) for a, b, x in t] for t in vars(old).values())
    )
    found = edits(theirs, (0, 40), [], new)
    assert found.taught == set(moves.values())
    whole = spliced(new, found.stretches)
    assert labels(whole) == labels(old)
    assert {phone for phone in theirs.phones if phone[0] in found.taught} <= set(whole.phones)
    assert set(whole.phones) & set(new.phones)
    edges = [time for phone in whole.phones for time in phone[:2]]
    assert edges == sorted(edges)
    assert len(set(edges)) == len({time for phone in old.phones for time in phone[:2]})
    assert {time for word in whole.words for time in word[:2]} <= set(edges)


def test_an_excerpt_labelled_from_nothing_leaves_the_rest_to_us():
    ours, whole = speech(0), speech(0, jitter=0.024)
    phones = whole.phones[60:90]
    theirs = Labelled(words_over(phones, ours), phones)
    assert theirs.words == whole.words[20:30]
    new = spliced(ours, edits(theirs, (0, 40), [], ours).stretches)
    assert labels(new) == labels(ours)
    assert new.phones[60:90] == phones
    assert new.phones[:57] == ours.phones[:57]
