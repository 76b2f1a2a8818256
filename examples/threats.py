"""Draw what each threat costs JS-GPIP, and how much it wins back when it knows of the threat.

Run as `python examples/threats.py [draws] [picture]`.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import baselines

THREATS = {
    "as in the paper": {},
    "curious users": {"curious_users": True},
    "cancelling": {"cancelling": True},
    "colluding": {"colluding": True},
    "colluding and\ncancelling": {"colluding": True, "cancelling": True},
    "all three": {"colluding": True, "cancelling": True, "curious_users": True},
}
SOLVERS = {"unaware": "js-gpip:aware=false", "aware": "js-gpip", "oracle": "oracle"}

draws = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
results = [baselines.compare(SOLVERS, episodes=draws, slots=1, **t) for t in THREATS.values()]
print(*results, sep="\n\n")
unaware, aware, best = (np.array([r.policies[name]["mean"] for r in results]) for name in SOLVERS)
margins = [r.policies["aware"]["ci"][1] - r.policies["aware"]["mean"] for r in results]

figure = Figure((8, 3.9), dpi=120, layout="constrained")
axes, rows = figure.subplots(), np.arange(len(THREATS))
kept = axes.barh(rows, unaware, 0.62, color="#0072b2")
won = axes.barh(rows, aware - unaware, 0.62, unaware, xerr=margins, color="#f5c460")
lost = axes.barh(rows, aware[0] - aware, 0.62, aware, color="0.92", hatch="//", edgecolor="0.8")
oracle = axes.vlines(best, rows - 0.4, rows + 0.4, "#d55e00", linewidth=2)
axes.bar_label(kept, fmt="%.1f", label_type="center", color="white")
gains = [f"+{gain:.1f}" if gain > 1 else "" for gain in aware - unaware]
axes.bar_label(won, gains, label_type="center")
axes.set_yticks(rows, THREATS)
axes.set(xlabel="sum secrecy rate (bit/s/Hz)", ylim=(len(rows) - 0.5, -0.5))
axes.set_title(f"Scenario default, {draws:,} draws, with 95 % intervals", fontsize=10)
axes.spines[["top", "right"]].set_visible(False)
key = ["JS-GPIP, unaware of the threat", "won back when aware", "still lost", "oracle"]
figure.legend([kept, won, lost, oracle], key, loc="outside lower center", ncols=4, frameon=False)
figure.savefig(sys.argv[2] if len(sys.argv) > 2 else "threats.png")
