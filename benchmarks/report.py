"""Tables and the plot of a comparison."""

from importlib.metadata import distributions

import numpy as np

from .solvers import HAS_CHOLMOD, HAS_HYPRE, HYPRE, NO_CHOLMOD, NO_HYPRE, OURS

TITLES = {
    (1, False): "One right-hand side",
    (64, False): "64 right-hand sides",
    (1, True): "Hard families, one right-hand side",
}
PACKAGES = (
    "approx-chol", "apxchol", "pyamg", "scikit-sparse", "scipy", "numpy", "numba",
    "python-graphblas", "networkx", "scikit-learn", "pandas", "igraph", "choix", "evalica",
    "selinv",
)  # fmt: skip


def versions():
    found = {name: own.version for name in PACKAGES for own in distributions(name=name)}
    for record in HYPRE.parent.glob("conda-meta/hypre-*.json"):
        found["hypre"] = record.name.split("-")[1]
    return ", ".join(f"{name} {version}" for name, version in found.items())


def table(header, rows):
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def lead(row):
    """Give best peer's time / our time, and that peer; a time-out gives a lower bound."""
    peers = {name: t for name, t in row["timings"].items() if name != OURS}
    ours = row["timings"][OURS]
    for status in ("ok", "timeout"):
        if times := {name: t.seconds for name, t in peers.items() if t.status == status}:
            best = min(times, key=times.get)
            return (times[best] / ours.seconds if ours.status == "ok" else 0.0), best
    return np.nan, None


def _cell(timing, bold):
    if timing.status == "ok":
        return f"**{timing.seconds:.3f}**" if bold else f"{timing.seconds:.3f}"
    return f"> {timing.seconds:.1f}" if timing.status == "timeout" else timing.status


def _groups(rows):
    groups = {}
    for row in sorted(rows, key=lambda row: (row["hard"], row["columns"])):
        key = row["columns"], row["hard"]
        groups.setdefault(TITLES.get(key, f"{row['columns']} right-hand sides"), []).append(row)
    return groups


def summary(ratios):
    """Give the geometric mean and the range of some ratios, of which NaN marks a missing one."""
    with np.errstate(divide="ignore"):
        mean = np.exp(np.nanmean(np.log(ratios)))
    return f"geometric mean {mean:.2f}, from {np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f}"


def _summary(rows):
    return summary([lead(row)[0] for row in rows])


def markdown(rows):
    notes = {NO_CHOLMOD: HAS_CHOLMOD, NO_HYPRE: HAS_HYPRE}
    sections = [f"{note}\n" for note, is_installed in notes.items() if not is_installed]
    for title, group in _groups(rows).items():
        lines = []
        for row in group:
            ratio, peer = lead(row)
            winner = OURS if ratio >= 1 else peer
            bound = "> " if peer and row["timings"][peer].status == "timeout" else ""
            cells = [_cell(timing, name == winner) for name, timing in row["timings"].items()]
            lines.append(
                [row["graph"], f"{row['nonzeros'] / 1e6:.1f}M", f"{bound}{ratio:.2f}", *cells]
            )
        header = ["Graph", "Nonzeros", "Lead", *group[0]["timings"]]
        sections.append(f"## {title}\n\nLead: {_summary(group)}.\n\n{table(header, lines)}\n")
    return "\n".join(sections)


def plot(rows, file):
    from matplotlib.figure import Figure

    groups = _groups(rows)
    figure = Figure(figsize=(4.6 * len(groups), 5.2), layout="constrained")
    panels = figure.subplots(1, len(groups), sharex=True, squeeze=False)[0]
    for axes, (title, group) in zip(panels, groups.items(), strict=True):
        group = sorted(group, key=lambda row: lead(row)[0])
        ratios, peers = zip(*map(lead, group), strict=True)
        colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio in ratios]
        names = [row["graph"] for row in group]
        axes.barh(names, np.subtract(ratios, 1), left=1, color=colours)
        for y, (ratio, peer) in enumerate(zip(ratios, peers, strict=True)):
            axes.text(max(ratio, 1) * 1.04, y, f"{ratio:.1f} {peer}", va="center", fontsize=8)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(xscale="log", xlim=(0.125, 32), xlabel="best peer's time / our time")
        axes.set_xticks([0.25, 0.5, 1, 2, 4, 8, 16], ["0.25", "0.5", "1", "2", "4", "8", "16"])
        axes.minorticks_off()
        axes.set_title(f"{title}\n{_summary(group)}", fontsize=10)
    figure.savefig(file, dpi=100)
