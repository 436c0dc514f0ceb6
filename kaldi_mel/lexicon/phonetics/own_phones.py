"""A system over other phones, each of which starts as a copy of one of the model's."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldi_mel.formats.matrix import vector_bytes
from kaldi_mel.formats.mdl import model_bytes, parse_model
from kaldi_mel.formats.stream import BINARY_MARK
from kaldi_mel.formats.text import symbols_text
from kaldi_mel.formats.tree import tree_bytes
from kaldi_mel.lexicon.phones import base_name
from kaldi_mel.model.arrays import ranges
from kaldi_mel.model.decision_tree import PDF_CLASS, DecisionTree, Leaf, Node, Question, Reach
from kaldi_mel.model.transitions import AcousticModel, Topology, Transitions
from kaldi_mel.system.mfa import META_FILES, MfaMeta
from kaldi_mel.system.model_files import ModelFiles
from kaldi_mel.system.system import System

# An MFA model's files and keys that speak of its phones.
_STALE_FILES = ("phone_pdf.counts", "phone_lm.fst", "rules.yaml", "graphemes.txt")
_STALE_KEYS = ("phone_groups", "phone_set_type", "language")


class _Overlaid(ModelFiles):
    """A model's files, some of them replaced in memory or, with None, taken away."""

    def __init__(self, files: ModelFiles, replaced: Mapping[str, bytes | None]) -> None:
        vars(self).update(vars(files))
        self._replaced = replaced

    def names(self) -> list[str]:
        return sorted(filter(self.has, {*super().names(), *self._replaced}))

    def has(self, name: str) -> bool:
        return self._replaced[name] is not None if name in self._replaced else super().has(name)

    def read(self, name: str) -> bytes:
        return self._replaced.get(name) or super().read(name)

    def location(self, name: str) -> Path:
        return super().location(name if super().has(name) else "final.mdl")


def with_own_phones(
    system: System,
    numbers: Mapping[str, int],
    silences: Collection[str],
    sources: Mapping[str, str],
) -> System:
    """`numbers` has the model's phones with their word positions, and `sources` each new one's origin.

    No two new phones share a pdf, so each adapts apart. The silences stay as they are.
    """
    forms: dict[str, dict[str, int]] = {}
    for name in sorted(numbers, key=numbers.__getitem__):
        base = base_name(name, numbers)
        forms.setdefault(base, {})[name[len(base) :]] = numbers[name]
    groups = [
        {
            name + mark: old
            for name in forms
            if name in silences
            for mark, old in forms[name].items()
        }
    ]
    groups += [
        {name + mark: old for mark, old in forms[sources[name]].items()} for name in sorted(sources)
    ]
    origins = {"<eps>": 0} | {name: old for group in groups for name, old in group.items()}
    phones = {name: number for number, name in enumerate(origins)}
    copier = _TreeCopier(system.tree, list(origins.values()))
    root = copier.over([frozenset(phones[name] for name in group) for group in groups if group])
    tree = replace(system.tree, root=root)
    transitions, leaves = _copied_transitions(system.model.transitions, tree, copier)
    pdfs = np.array([old for _, old in copier.pdfs])
    made = replace(
        system,
        model=AcousticModel(transitions, system.model.gmms.select(pdfs)),
        tree=tree,
        leaves=leaves,
        occupancy=np.maximum(system.occupancy[pdfs] / np.bincount(pdfs)[pdfs], 1),
        phones=phones,
        independent_gmms=system.independent_gmms and system.independent_gmms.select(pdfs),
        mfa=system.mfa and _with_phones(system.mfa, phones, sorted(sources)),
    )
    return _as_stored(made)


class _TreeCopier:
    """Gives each group of new phones a copy of the part of a tree that their origins reach."""

    def __init__(self, tree: DecisionTree, origins: Sequence[int]) -> None:
        self._tree, self.origins = tree, origins
        self._sets: dict[frozenset[int], frozenset[int]] = {}
        self.pdfs: dict[tuple[frozenset[int], int], int] = {}  # by group and old pdf

    def over(self, groups: Sequence[frozenset[int]]) -> Node:
        if len(groups) == 1:
            contexts = dict.fromkeys(range(self._tree.width), frozenset(range(len(self.origins))))
            return self._copy(self._tree.root, groups[0], contexts | {self._tree.centre: groups[0]})
        first, second = groups[: len(groups) // 2], groups[len(groups) // 2 :]
        yes = frozenset[int]().union(*first)
        return Question(self._tree.centre, yes, [self.over(first), self.over(second)])

    def _copy(self, node: Node, group: frozenset[int], possible: dict[int, frozenset[int]]) -> Node:
        """`possible` has the phones that can arrive here, at each position of the context."""
        if not isinstance(node, Question):
            return node and Leaf(self.pdfs.setdefault((group, node.pdf), len(self.pdfs)))
        if node.key == PDF_CLASS:
            return replace(node, children=[self._copy(c, group, possible) for c in node.children])
        values = possible[node.key]
        if node.yes is None:
            sides = [values & self._heirs(frozenset([old])) for old in range(len(node.children))]
        else:
            sides = [values & self._heirs(node.yes), values - self._heirs(node.yes)]
        made: Node = None
        for side, child in reversed(list(zip(sides, node.children, strict=True))):
            if side and (own := self._copy(child, group, possible | {node.key: side})):
                made = Question(node.key, side, [own, made]) if made else own
        return made

    def _heirs(self, old: frozenset[int]) -> frozenset[int]:
        if old not in self._sets:
            self._sets[old] = frozenset(n for n, origin in enumerate(self.origins) if origin in old)
        return self._sets[old]


def _copied_transitions(
    old: Transitions, tree: DecisionTree, copier: _TreeCopier
) -> tuple[Transitions, list[Reach]]:
    used, entry = np.unique(old.topology.entry_of_phone[copier.origins[1:]], return_inverse=True)
    topology = Topology(np.append(-1, entry), tuple(old.topology.entries[i] for i in used))
    leaves = tree.reaches(replace(old, topology=topology))
    old_pdf = [pdf for _, pdf in copier.pdfs]
    reached = {
        (phone, pdf_class, old_pdf[leaf.pdf]): leaf.pdf
        for leaf in leaves
        for phone in leaf.phones
        for pdf_class in leaf.classes
    }
    rows = []
    for phone, origin in enumerate(copier.origins[1:], 1):
        states, own = topology.states(phone), np.flatnonzero(old.tuples[:, 0] == origin)
        for index, (_, state, forward, loop) in zip(own, old.tuples[own].tolist(), strict=True):
            forward = reached.get((phone, states[state].forward_class, forward), -1)
            loop = reached.get((phone, states[state].loop_class, loop), -1)
            if min(forward, loop) >= 0:
                rows.append((phone, state, forward, loop, index))
    table, first = np.array(sorted(rows)), old.table.first_id
    ids = ranges(first[table[:, 4]], np.diff(first)[table[:, 4]])
    return Transitions(topology, table[:, :4].copy(), old.log_probs[np.append(0, ids)]), leaves


def _with_phones(meta: MfaMeta, numbers: dict[str, int], names: list[str]) -> MfaMeta:
    kept = {key: value for key, value in meta.content.items() if key not in _STALE_KEYS}
    return replace(meta, content=kept | {"phones": names, "phone_mapping": numbers})


def _as_stored(system: System) -> System:
    """With its files, and with the very numbers that a reader of those will get."""
    files: dict[str, bytes | None] = dict.fromkeys(_STALE_FILES)
    files["tree"] = tree_bytes(system.tree)
    files["phones.txt"] = symbols_text(system.phones or {}).encode()
    files["final.occs"] = BINARY_MARK + vector_bytes(system.occupancy)
    files["final.mdl"] = content = model_bytes(system.model)
    model, independent = parse_model(content, "final.mdl"), system.independent_gmms
    if independent:
        files["final.alimdl"] = content = model_bytes(replace(model, gmms=independent))
        independent = parse_model(content, "final.alimdl").gmms
    if system.mfa:
        text = json.dumps(system.mfa.content, ensure_ascii=False, default=str, indent=1)
        files[next(filter(system.files.has, META_FILES))] = text.encode()  # JSON is YAML too
    occupancy = system.occupancy.astype(np.float32).astype(np.float64)
    return replace(
        system,
        files=_Overlaid(system.files, files),
        model=model,
        independent_gmms=independent,
        occupancy=occupancy,
    )
