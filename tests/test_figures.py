"""Each figure of the results page and the README stands in its place in a RESULTS file.

A cell is found there by its heading, its row's labels and its column. The tables below say where
the RESULTS files have other names for those.
"""

import re
from itertools import combinations
from typing import NamedTuple

import pytest

from tests.paths import ROOT

PAGES = {name: (ROOT / name).read_text() for name in ("docs/results.md", "README.md")}
RESULTS = "".join(
    (ROOT / folder / "RESULTS").read_text() for folder in ("egs/speechocean762", "docs/test-bed")
)

ADULTS, EVERY_METHOD = "auto: adult learners", "Every method: adult learners"
MINEMATSU = "The five conditions of Minematsu et al.: adult learners"
HEADINGS = {
    "The public recipe": "kaldi-mel against Kaldi's tools",
    "Word errors": "kaldi-mel against Kaldi's tools",
    "Every method": EVERY_METHOD,
    "What each part of auto adds": "What each part of auto adds: adult learners",
    "Pronunciation": "Scores against the experts' ratings",
    "He and Zhao": "States kept",
    "Selective training": "Selective training and bias removal",
}
ROWS = {
    "With transcripts": {
        "adult learners / auto": (ADULTS, "auto"),
        "adult learners / auto with accent data": (ADULTS, "auto with prior"),
        "adult learners / auto with --graph for transcripts": (ADULTS, "auto unsupervised"),
        "adult learners, tri3b / auto": (f"{ADULTS} on the SAT model", "auto"),
        "child learners / auto": ("auto: child learners", "auto"),
        "VoxForge / auto": ("auto: VoxForge", "auto"),
        "natives / auto": ("Natives", "auto"),
    },
    "Without transcripts": {
        "adult learners": ("Without transcripts: adult learners", "two-pass"),
        "adult learners, with --prior": ("Without transcripts: adult learners", "two-pass with prior"),
        "VoxForge": ("Without transcripts: VoxForge", "two-pass"),
        "natives": ("Without transcripts: natives", "two-pass"),
    },
    "Every method": {
        "Kaldi's regression-tree MLLR": ("With transcripts", "adult learners / Kaldi's regression-tree MLLR"),
    },
    "Speed": {
        "decoding": ("Beside Kaldi", "decode"),
        "decoding with adaptation, into lattices": ("Beside Kaldi", "decode-adapt --speakers 3"),
        "aligning three hours, with TextGrids and confidences": ("Beside Kaldi", "align-hours"),
    },
    "Boundaries": {
        "MFA, adapted": ("Boundaries", "tri3b / mfa adapt, mfa align"),
        "kaldi-mel": ("Boundaries", "tri3b / align --adapt true"),
    },
    "The five conditions of Minematsu et al.": {
        "case 1": (MINEMATSU, "auto with prior"),
        "case 2": (MINEMATSU, "auto with prior"),
        "case 3": (MINEMATSU, "mllr from the accent"),
        "case 4": (EVERY_METHOD, "mllr"),
        "case 5": (MINEMATSU, "interpolate from the accent"),
    },
}  # fmt: skip
COLUMNS = {
    "Without transcripts": {"kaldi-mel": "0"},
    "Pronunciation": {"adults": "learners_adult_eval", "children": "learners_child_eval"},
    "Accent detection": {"adults": "learners_adult", "children": "learners_child", "natives": "native"},
}  # fmt: skip
NOT_MEASURED = {"The test bed"}  # its table counts speakers
VERSIONS = {"0.1", "0.2", "-2.0", "3.4", "3.10", "3.11", "4.0", "5.5"}  # of programs and licences
PUBLISHED = {"11.6", "8.4", "93.5", "0.54", "0.61", "0.81"}  # by others; the page names each source


class Cell(NamedTuple):
    heading: str
    row: str
    column: str
    text: str
    span: tuple[int, int]


def is_figure(text):
    return bool(re.match(r"[-+]?\d", text))


def cells(markdown):
    """A row's labels are its first cell, and those that follow up to a figure or a blank."""
    heading, header = "", []
    for line in re.finditer(r"^.*$", markdown, re.MULTILINE):
        if not line[0].startswith("|"):
            header = []
            if title := re.match(r"#+ (.*)", line[0]):
                heading = title[1].replace("`", "")
            continue
        found = list(re.compile(r"\| *([^|]*?) *(?=\|)").finditer(markdown, *line.span()))
        texts = [cell[1].replace("`", "") for cell in found]
        if not header:  # a column's name gets a prime for each time that it came before
            header = [name + "'" * texts[:at].count(name) for at, name in enumerate(texts)]
            continue
        count = 1
        while count < len(texts) and (
            header[count] == "utterances" or (texts[count] and not is_figure(texts[count]))
        ):
            count += 1
        for column, text, cell in list(zip(header, texts, found, strict=True))[count:]:
            if is_figure(text):
                yield Cell(heading, " / ".join(texts[:count]), column, text, cell.span(1))


def read_results():
    measured = {}
    unadapted = dict(re.findall(r"^### (.*)\n\n.*Unadapted: ([\d.]+)", RESULTS, re.MULTILINE))
    for heading, row, column, text, _ in cells(RESULTS):
        measured.setdefault((heading, row, column), text)
        if heading in unadapted:
            measured.setdefault((heading, row, "unadapted"), unadapted[heading])
    return measured


MEASURED = read_results()


def numbers(text):
    return re.findall(r"[-+]?\d+(?:[,.]\d+)*", text)


def is_measured(cell):
    """A page may leave out what follows a figure, such as its interval."""
    usual = HEADINGS.get(cell.heading, cell.heading), cell.row
    row = ROWS.get(cell.heading, {}).get(cell.row, usual)
    renamed = COLUMNS.get(cell.heading, {}).get(cell.column)
    source = MEASURED.get((*row, cell.column)) or MEASURED.get((*row, renamed), "")
    quoted = numbers(cell.text)
    return quoted == numbers(source)[: len(quoted)]


def figures(page):
    return [cell for cell in cells(page) if cell.heading not in NOT_MEASURED]


def misquoted(page):
    return [cell[:4] for cell in figures(page) if not is_measured(cell)]


@pytest.mark.parametrize("name", PAGES)
def test_each_cell_stands_in_its_place_in_the_results(name):
    assert figures(PAGES[name])
    assert misquoted(PAGES[name]) == []


@pytest.mark.parametrize("name", PAGES)
def test_a_swap_of_two_cells_in_the_text_is_noticed(name):
    page = PAGES[name]
    first, second = figures(page)[:2]
    (a, b), (c, d) = first.span, second.span
    swapped = page[:a] + page[c:d] + page[b:c] + page[a:b] + page[d:]
    assert [cell[:3] for cell in misquoted(swapped)] == [first[:3], second[:3]]


@pytest.mark.parametrize("name", PAGES)
def test_no_two_figures_could_change_places(name):
    for one, other in combinations(figures(PAGES[name]), 2):
        if one.heading == other.heading and numbers(one.text)[0] != numbers(other.text)[0]:
            assert not is_measured(one._replace(text=other.text))


@pytest.mark.parametrize("name", PAGES)
def test_decimals_in_the_prose_were_measured_or_published(name):
    prose = re.sub(r"^\|.*|```[\s\S]*?```|`.*?`", "", PAGES[name], flags=re.MULTILINE)
    quoted = {number for number in numbers(prose) if number.count(".") == 1}
    assert quoted - VERSIONS - PUBLISHED <= set(numbers(RESULTS))
