"""Measures the tables of `conditions.py`, and prints them as Markdown with intervals."""

from pathlib import Path

from conditions import EVERY_METHOD, Table
from protocol import Bed

from kaldi_mel.search.wer import rate_with_interval


def amounts(table: Table) -> list[int]:
    return sorted({n for _, numbers in table.rows.values() for n in numbers})


def cell(bed: Bed, table: Table, name: str, utterances: int) -> str:
    """The rate, and its paired difference from the table's baseline with a 95% interval."""
    own = bed.errors(table.condition(name, utterances))
    if own is None:
        return ""
    rate, low, high = rate_with_interval(*own)
    base = bed.errors(table.condition(table.against, utterances))
    if name in ("none", table.against) or base is None:
        return f"{rate:.2f} [{low:.1f}, {high:.1f}]"
    change, low, high = rate_with_interval(own[0] - base[0], own[1])
    return f"{rate:.2f} ({change:+.1f} [{low:+.1f}, {high:+.1f}])"


def markdown(bed: Bed, table: Table) -> str:
    unadapted = bed.errors(table.condition("none", 0))
    if unadapted is None:
        return ""
    baseline = "the unadapted model" if table.against == "none" else f"`{table.against}`"
    lines = [
        f"### {table.title}\n",
        f"{len(unadapted[1])} utterances, {unadapted[1].sum()} words. "
        f"Unadapted: {cell(bed, table, 'none', 0)}. Differences are from {baseline}.\n",
        "| utterances | " + " | ".join(map(str, amounts(table))) + " |",
        "|---" * (1 + len(amounts(table))) + "|",
    ]
    for name, (_, numbers) in table.rows.items():
        cells = [cell(bed, table, name, n) if n in numbers else "" for n in amounts(table)]
        if any(cells):
            lines.append(f"| {name} | " + " | ".join(cells) + " |")
    return "\n".join(lines) + "\n"


def plot(bed: Bed, file: Path) -> None:
    """A small panel for each method, with its paired interval around the unadapted rate."""
    from matplotlib.figure import Figure

    table = EVERY_METHOD
    if (base := bed.errors(table.condition("none", 0))) is None:
        return
    unadapted, ticks = rate_with_interval(*base)[0], amounts(table)
    figure = Figure(figsize=(11, 2.3 * -(-len(table.rows) // 5)), layout="constrained")
    panels = figure.subplots(-(-len(table.rows) // 5), 5, sharex=True, sharey=True).ravel()
    for panel, (name, (_, numbers)) in zip(panels, table.rows.items(), strict=False):
        found = {n: own for n in numbers if (own := bed.errors(table.condition(name, n)))}
        changes = [rate_with_interval(errors - base[0], words) for errors, words in found.values()]
        rates, lows, highs = ([unadapted + change[i] for change in changes] for i in range(3))
        places = [ticks.index(n) for n in found]
        panel.axhline(unadapted, color="0.5", linestyle=":")
        panel.fill_between(places, lows, highs, alpha=0.2, linewidth=0)
        panel.plot(places, rates, marker="o")
        panel.set_xticks(range(len(ticks)), map(str, ticks))
        panel.set_title(name, fontsize=10)
    for panel in panels[len(table.rows) :]:
        panel.set_visible(False)
    figure.supxlabel(
        "adaptation utterances (dotted: unadapted; band: paired 95% interval)", fontsize=10
    )
    figure.supylabel("word error rate, %", fontsize=10)
    figure.savefig(file, dpi=80)
