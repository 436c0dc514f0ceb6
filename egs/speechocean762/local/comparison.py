"""The default experiment's tables: kaldi-mel beside Kaldi's own tools."""

from collections.abc import Callable
from functools import partial

import ours
import theirs
from conditions import CASES, Case
from ours import PRIOR, Condition
from protocol import BEAM, DEV, LEARNERS, Bed
from scoring import Errors, pooled, table


def _with_variants(test_set: str) -> dict[tuple[str, str], Condition]:
    """The rows of the accent's lexicon, by their first two cells. Kaldi has no such tool."""
    return {
        ("accent data", "unadapted, with lexiconp.txt"): Condition(
            test_set, "lexicon", variants=True
        ),
        ("10 utterances and accent data", "kaldi-mel, with variants"): Condition(
            test_set, "variants", 10, f"--method=auto {PRIOR}", variants=True
        ),
    }


def conditions() -> list[Condition]:
    return [
        c
        for name in LEARNERS
        for c in (
            Condition(name, "none"),
            *(case.ours(name) for case in CASES),
            *_with_variants(name).values(),
        )
    ]


def _by_group(bed: Bed, errors: Callable[[str], Errors | None]) -> dict[str, Errors | None]:
    groups = {name.removeprefix("learners_"): errors(name) for name in LEARNERS if bed.has(name)}
    return {"all": pooled(list(groups.values())), **groups}


def _ours(bed: Bed, condition: Callable[[str], Condition]) -> dict[str, Errors | None]:
    return _by_group(
        bed, lambda name: ours.errors(bed, condition(name), ours.chosen_scale(bed, name))
    )


def _kaldis(bed: Bed, case: Case) -> dict[str, dict[str, Errors | None]]:
    """By method. The one that was best on the development set comes first."""

    def tested(trial: theirs.Trial) -> dict[str, Errors | None]:
        return _by_group(bed, lambda name: theirs.errors(bed, theirs.on(name, trial)))

    return {method: tested(trial) for method, trial in theirs.chosen(bed, case).items()}


def _method(bed: Bed) -> str:
    sets = [bed.evaluation(name) for name in LEARNERS if bed.has(name)]
    speakers, utterances = sum(len(s.speakers) for s in sets), sum(len(s.utterances) for s in sets)
    words = sum(len(sentence) for s in sets for sentence in s.sentences)
    return (
        f"Word error rates in percent, on {speakers} speakers, {utterances} utterances and {words} words. "
        f"The beam is {BEAM}, with at most {bed.max_active} active states. Brackets hold 95% intervals, "
        f"bootstrapped over {'speakers' if bed.public else 'utterances'} and paired for a difference.\n"
    )


def _against_kaldi(bed: Bed) -> str:
    rows = []
    for case in CASES:
        own, (method, found) = _ours(bed, case.ours)["all"], next(iter(_kaldis(bed, case).items()))
        if own and (other := found["all"]):
            fewer = f"{1 - own.rate / other.rate:.1%}" if other.rate else ""
            rates = (f"{own.rate:.2f}", f"{other.rate:.2f}", (own - other).as_change())
            rows.append((case.title, *rates, fewer, method))
    if not rows:
        return "Kaldi's tools have not been compared. That is stage 6, with Kaldi on the PATH.\n"
    header = (
        "speech to adapt on",
        "kaldi-mel",
        "Kaldi",
        "difference",
        "fewer errors",
        "Kaldi's method",
    )
    return "Kaldi's method is the one that did best on the development set.\n\n" + table(
        header, rows
    )


def _every_system(bed: Bed) -> str:
    base = _ours(bed, lambda name: Condition(name, "none"))

    def cell(found: Errors | None, unadapted: Errors | None) -> str:
        change = f" ({(found - unadapted).as_change()})" if found and unadapted else ""
        return f"{found.rate:.2f}{change}" if found else ""

    rows = [("none", "unadapted", *(found.as_rate() if found else "" for found in base.values()))]
    for case in CASES:
        systems = {f"Kaldi: {method}": found for method, found in _kaldis(bed, case).items()}
        for name, found in {"kaldi-mel": _ours(bed, case.ours), **systems}.items():
            if any(found.values()):
                rows.append(
                    (case.title, name, *(cell(found[group], base[group]) for group in base))
                )
    for row in _with_variants(DEV):
        found = _by_group(bed, partial(_variant_errors, bed, row))
        if any(found.values()):
            rows.append((*row, *(cell(found[group], base[group]) for group in base)))
    return "Differences are from the unadapted model.\n\n" + table(
        ("speech to adapt on", "system", *base), rows
    )


def _variant_errors(bed: Bed, row: tuple[str, str], test_set: str) -> Errors | None:
    return ours.errors(bed, _with_variants(test_set)[row], ours.chosen_scale(bed, test_set))


def _tuning(bed: Bed) -> str:
    if not bed.has(DEV):
        return (
            "The training part has too few speakers to tune on, so each first candidate stands.\n"
        )
    scale, rows = ours.chosen_scale(bed, DEV), []
    for tried, own in ours.tuning(bed).items():
        rows.append(("acoustic scale", "kaldi-mel's defaults", tried, own, tried == scale))
    scale = theirs.chosen_scale(bed)
    trials = [("acoustic scale", t, t.scale == scale) for t in theirs.scale_trials(bed)]
    for case in CASES:
        tested = theirs.chosen(bed, case).values()
        trials += [
            (case.title, t, t in tested) for ts in theirs.candidates(bed, case).values() for t in ts
        ]
    for title, t, chosen in trials:
        if found := theirs.errors(bed, t):
            rows.append((title, f"Kaldi: {t.setting}", t.scale, found, chosen))
    data = bed.evaluation(DEV)
    cells = [
        (*row[:2], f"1/{1 / row[2]:.0f}", f"{row[3].rate:.2f}", "yes" * row[4]) for row in rows
    ]
    header = ("choice", "candidate", "acoustic scale", "word error rate", "tested")
    text = f"On {len(data.speakers)} speakers of the training part, {len(data.utterances)} utterances.\n\n"
    return text + table(header, cells) if cells else "Nothing has been tuned.\n"


def markdown(bed: Bed) -> str:
    parts = [
        "### kaldi-mel against Kaldi's tools\n",
        _method(bed),
        _against_kaldi(bed),
        "### Adults and children\n",
        _every_system(bed),
        "### How the settings were chosen\n",
        _tuning(bed),
    ]
    return "\n".join(parts)
