"""`final.mdl`: a transition model and diagonal GMMs."""

from functools import lru_cache

import numpy as np

from kaldi_mel.errors import KaldiMelError
from kaldi_mel.formats.matrix import read_matrix, read_vector, vector_bytes
from kaldi_mel.formats.stream import (
    BINARY_MARK,
    Reader,
    integer,
    integer_vector,
    integers,
    real,
    token,
)
from kaldi_mel.formats.text import object_reader
from kaldi_mel.model.arrays import Floats, offsets_of
from kaldi_mel.model.gmm import NEVER, Gmms
from kaldi_mel.model.transitions import AcousticModel, HmmState, Topology, Transitions

MAX_PDFS = 1_000_000
MAX_DIM = 512
MAX_PHONES = 100_000
MAX_HMM_STATES = 100
MAX_TUPLES = 20_000_000
_MIXTURE_START = b"<DiagGMM> <GCONSTS> FV "
_OTHER_MODELS = {
    "<Nnet": "a neural network",
    "<SGMM": "a subspace GMM",
    "<FullGMM": "a full-covariance GMM",
}


def parse_model(data: bytes, name: str) -> AcousticModel:
    reader = object_reader(data, name)
    _refuse_other_models(reader)
    transitions = _read_transitions(reader)
    _refuse_other_models(reader)
    if reader.at_end():
        raise reader.error(
            "expected Gaussians after the transition model, found the end of the file.\n"
            "It is truncated, or belongs to a neural network (final.nnet). Only GMM systems can be adapted."
        )
    gmms = read_gmms(reader)
    used = np.unique(transitions.tuples[:, 2:])
    if used[0] < 0 or used[-1] >= gmms.num_pdfs:
        stray = int(used[0] if used[0] < 0 else used[-1])
        raise reader.unexpected(f"transitions to pdfs below {gmms.num_pdfs}", stray)
    return AcousticModel(transitions, gmms)


def _refuse_other_models(reader: Reader) -> None:
    ahead = reader.peek(32).lstrip().decode("latin-1")
    for start, kind in _OTHER_MODELS.items():
        if ahead.startswith(start):
            raise KaldiMelError(
                f"{reader.name}: expected a GMM-HMM with diagonal covariances, found {kind}.\n"
                "Only GMM systems can be adapted. Use one from the same recipe, such as exp/tri3."
            )


def _read_transitions(reader: Reader) -> Transitions:
    reader.expect("<TransitionModel>")
    reader.expect("<Topology>")
    topology = _read_binary_topology(reader) if reader.binary else _read_text_topology(reader)
    _check_topology(reader, topology)
    width = 3 if reader.expect("<Triples>", "<Tuples>") == "<Triples>" else 4
    tuples = reader.integers(width * reader.count("tuples", MAX_TUPLES, 1)).reshape(-1, width)
    reader.expect("</Triples>", "</Tuples>")
    phones, states = tuples[:, 0], tuples[:, 1]
    emitting = np.array([len(entry) - 1 for entry in topology.entries])
    if not np.isin(phones, topology.phones).all() or np.any(
        (states < 0) | (states >= emitting[topology.entry_of_phone[phones]])
    ):
        raise reader.unexpected("tuples of the topology's phones and states", "others")
    reader.expect("<LogProbs>")
    log_probs = read_vector(reader)
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")
    transitions = Transitions(topology, tuples[:, [0, 1, 2, -1]], log_probs)
    if len(log_probs) != len(transitions.table.pdf):
        raise reader.unexpected(f"{len(transitions.table.pdf)} log-probabilities", len(log_probs))
    if not np.all(log_probs <= 1e-3):
        raise reader.unexpected("log-probabilities of at most 0", "others")
    return transitions


def _read_binary_topology(reader: Reader) -> Topology:
    reader.integer_vector()
    entry_of_phone = reader.integer_vector()
    count = reader.count("topologies", MAX_PHONES, -1)
    two_classes = count == -1
    entries = []
    for _ in range(reader.count("topologies", MAX_PHONES) if two_classes else count):
        states = []
        for _ in range(reader.count("HMM states", MAX_HMM_STATES)):
            forward = reader.integer()
            loop = reader.integer() if two_classes else forward
            arcs = range(reader.count("transitions", MAX_HMM_STATES))
            states.append(
                HmmState(forward, loop, tuple((reader.integer(), reader.real()) for _ in arcs))
            )
        entries.append(tuple(states))
    reader.expect("</Topology>")
    return Topology(entry_of_phone, tuple(entries))


def _read_text_topology(reader: Reader) -> Topology:
    entries: list[tuple[HmmState, ...]] = []
    entry_of: dict[int, int] = {}
    while reader.expect("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        reader.expect("<ForPhones>")
        phones = reader.parse_integers(reader.until(b"</ForPhones>"))
        if not np.all((phones > 0) & (phones <= MAX_PHONES)):
            raise reader.unexpected(f"phones from 1 to {MAX_PHONES}", phones.tolist())
        entry_of.update(dict.fromkeys(phones.tolist(), len(entries)))
        states = []
        while reader.expect("<State>", "</TopologyEntry>") == "<State>":
            states.append(_read_text_state(reader))
        entries.append(tuple(states))
    entry_of_phone = np.array([entry_of.get(p, -1) for p in range(max(entry_of, default=0) + 1)])
    return Topology(entry_of_phone, tuple(entries))


def _read_text_state(reader: Reader) -> HmmState:
    reader.integer()
    forward = loop = -1
    arcs = []
    tokens = ("<PdfClass>", "<ForwardPdfClass>", "<SelfLoopPdfClass>", "<Transition>", "</State>")
    while (found := reader.expect(*tokens)) != "</State>":
        if found == "<Transition>":
            arcs.append((reader.integer(), reader.real()))
        elif found == "<SelfLoopPdfClass>":
            loop = reader.integer()
        else:
            forward = loop = reader.integer()
    return HmmState(forward, loop, tuple(arcs))


def _check_topology(reader: Reader, topology: Topology) -> None:
    phones, entry_of_phone = topology.phones, topology.entry_of_phone
    if len(phones) == 0 or phones[0] == 0 or entry_of_phone.max() >= len(topology.entries):
        raise reader.unexpected("a topology for each phone", f"{len(topology.entries)} entries")
    for entry in topology.entries:
        targets = [to for state in entry for to, _ in state.transitions]
        silent = any(min(state.forward_class, state.loop_class) < 0 for state in entry[:-1])
        if len(entry) < 2 or silent or entry[-1].transitions:
            raise reader.unexpected("HMMs in which all states but the last emit", entry)
        stuck = any(all(to == at for to, _ in s.transitions) for at, s in enumerate(entry[:-1]))
        if stuck or not all(0 <= to < len(entry) for to in targets):
            raise reader.unexpected("HMMs in which each state leads to another", entry)


def read_gmms(reader: Reader) -> Gmms:
    reader.expect("<DIMENSION>")
    dim = reader.count("dimensions", MAX_DIM, 1)
    reader.expect("<NUMPDFS>")
    mixtures = [_read_mixture(reader, dim) for _ in range(reader.count("pdfs", MAX_PDFS, 1))]
    offsets = offsets_of(np.array([len(mixture[0]) for mixture in mixtures]))
    with np.errstate(all="ignore"):
        gconsts, weights, scaled, precisions = (
            np.concatenate(part).astype(np.float32, copy=False)
            for part in zip(*mixtures, strict=True)
        )
        gmms = Gmms(offsets, weights, scaled / precisions, precisions)
        sound = np.isfinite(gmms.packed[:-1]).all(axis=1) & (weights >= 0)
        sound &= np.add.reduceat(weights, offsets[:-1])[gmms.pdf_of] > 0
    if not sound.all():
        found = f"others in pdf {gmms.pdf_of[np.argmin(sound)]}"
        raise reader.unexpected("finite means, and positive variances and weights", found)
    if not np.isnan(gconsts).any():
        object.__setattr__(gmms, "as_read", (gconsts, scaled))
    return gmms


def _read_usual_mixture(reader: Reader, dim: int) -> tuple[Floats, Floats, Floats, Floats] | None:
    """A mixture as Kaldi writes it by default, in one step. Any other stays unread."""
    head = reader.peek(len(_MIXTURE_START) + 5)
    size = int.from_bytes(head[-4:], "little")
    if not head.startswith(_MIXTURE_START) or not 0 < size <= 10_000:
        return None
    rows, shape = integer(size), integer(size) + integer(dim)
    labels = (_MIXTURE_START + rows, b"<WEIGHTS> FV " + rows, b"<MEANS_INVVARS> FM " + shape,
              b"<INV_VARS> FM " + shape, b"</DiagGMM> ")  # fmt: skip
    counts = (size, size, size * dim, size * dim, 0)
    length = sum(map(len, labels)) + 4 * sum(counts)
    data, at, parts = reader.peek(length), 0, []
    for label, count in zip(labels, counts, strict=True):
        if len(data) < length or not data.startswith(label, at):
            return None
        parts.append(np.frombuffer(data, "<f4", count, at + len(label)))
        at += len(label) + 4 * count
    reader.take(length)
    return parts[0], parts[1], parts[2].reshape(size, dim), parts[3].reshape(size, dim)


def _read_mixture(reader: Reader, dim: int) -> tuple[Floats, Floats, Floats, Floats]:
    if reader.binary and (mixture := _read_usual_mixture(reader, dim)):
        return mixture
    reader.expect("<DiagGMM>", "<DiagGMMBegin>")
    gconsts = None
    if reader.expect("<GCONSTS>", "<WEIGHTS>") == "<GCONSTS>":
        gconsts = read_vector(reader)
        reader.expect("<WEIGHTS>")
    weights = read_vector(reader)
    reader.expect("<MEANS_INVVARS>")
    scaled = read_matrix(reader)
    reader.expect("<INV_VARS>")
    precisions = read_matrix(reader)
    reader.expect("</DiagGMM>", "<DiagGMMEnd>")
    if not scaled.shape == precisions.shape == (len(weights), dim) or len(weights) == 0:
        raise reader.unexpected(f"{len(weights)} x {dim} means and variances", scaled.shape)
    if gconsts is None or len(gconsts) != len(weights):
        gconsts = np.full(len(weights), np.nan)
    return gconsts, weights, scaled, precisions


def model_bytes(model: AcousticModel) -> bytes:
    return BINARY_MARK + _transitions_bytes(model.transitions) + gmms_bytes(model.gmms)


def _transitions_bytes(transitions: Transitions) -> bytes:
    topology = transitions.topology
    is_hmm = topology.is_hmm
    parts = [token("<TransitionModel>", "<Topology>"), integer_vector(topology.phones)]
    parts += [integer_vector(topology.entry_of_phone), b"" if is_hmm else integer(-1)]
    parts.append(integer(len(topology.entries)))
    for entry in topology.entries:
        parts.append(integer(len(entry)))
        for state in entry:
            parts += [integer(state.forward_class), b"" if is_hmm else integer(state.loop_class)]
            parts.append(integer(len(state.transitions)))
            parts += [integer(to) + real(probability) for to, probability in state.transitions]
    kind = "Triples>" if is_hmm else "Tuples>"
    parts += [token("</Topology>", "<" + kind), integer(len(transitions.tuples))]
    parts += [
        integers(transitions.tuples[:, : 3 if is_hmm else 4]),
        token("</" + kind, "<LogProbs>"),
    ]
    parts += [vector_bytes(transitions.log_probs), token("</LogProbs>", "</TransitionModel>")]
    return b"".join(parts)


@lru_cache(maxsize=2)
def _layout(offsets: bytes, dim: int) -> tuple[list[bytes | memoryview], list[slice], list[slice]]:
    """What all speakers' files share: the tokens, with a gap for each array, and each pdf's slices."""
    bounds, columns = np.frombuffer(offsets, dtype=np.int64).tolist(), integer(dim)
    spans = list(zip(bounds[:-1], bounds[1:], strict=True))
    before = token("<DIMENSION>") + columns + token("<NUMPDFS>") + integer(len(spans))
    parts: list[bytes | memoryview] = []
    for low, high in spans:
        rows = integer(high - low)
        parts += [before + b"<DiagGMM> <GCONSTS> FV " + rows, b"", b"<WEIGHTS> FV " + rows, b""]
        parts += [
            b"<MEANS_INVVARS> FM " + rows + columns,
            b"",
            b"<INV_VARS> FM " + rows + columns,
            b"",
        ]
        before = b"</DiagGMM> "
    short = [slice(low, high) for low, high in spans]
    return [*parts, before], short, [slice(low * dim, high * dim) for low, high in spans]


def gmms_bytes(gmms: Gmms) -> bytes:
    """The mixtures alone, which is also an entry of `gmm-latgen-map`'s archive."""
    gconsts: Floats
    scaled: Floats
    if gmms.as_read is None:
        gconsts = np.where(gmms.packed[:-1, -1] <= NEVER, -np.inf, gmms.packed[:-1, -1])
        scaled = gmms.means * gmms.precisions
    else:
        gconsts, scaled = gmms.as_read
    constants, weights, means, precisions = (
        np.ascontiguousarray(values, dtype="<f4").reshape(-1).data
        for values in (gconsts, gmms.weights, scaled, gmms.precisions)
    )
    layout, short, long = _layout(gmms.offsets.tobytes(), gmms.dim)
    parts = layout.copy()
    for place, values in enumerate((constants, weights, means, precisions)):
        parts[1 + 2 * place :: 8] = map(values.__getitem__, short if place < 2 else long)
    return b"".join(parts)
