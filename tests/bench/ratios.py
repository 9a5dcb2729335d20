"""The latest ratio of each comparison, kept in the build directory and drawn as a chart."""

import json

from harness import BUILD

FILE = BUILD / "performance.json"
CHART = BUILD / "performance.svg"


def latest() -> dict[str, float]:
    return dict(json.loads(FILE.read_text())) if FILE.exists() else {}


def record(name: str, ratio: float) -> None:
    """Above 1, Curfew is ahead."""
    print(f"  {name}: {ratio:.2f} x", flush=True)
    FILE.write_text(json.dumps({**latest(), name: ratio}))


def draw() -> None:
    # Only here, since it takes a second to load.
    from matplotlib import figure, rcParams, ticker  # type: ignore[import]

    ratios = dict(sorted(latest().items(), key=lambda entry: entry[1]))
    if not ratios:
        return
    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "curfew", "font.family": "sans-serif"})
    chart = figure.Figure(figsize=(8, 0.9 + 0.3 * len(ratios)), layout="constrained")
    axes = chart.subplots()
    bars = axes.barh(list(ratios), [ratio - 1 for ratio in ratios.values()], left=1,
                     color=["#2a7f62" if ratio >= 1 else "#c4502f" for ratio in ratios.values()])
    axes.bar_label(bars, [f"{ratio:.3g} ×" for ratio in ratios.values()], padding=3)
    axes.set(xscale="log", xlabel="Curfew against its peer: right of 1, Curfew is ahead",
             xlim=(min(1, *ratios.values()) / 3, max(1, *ratios.values()) * 3))
    axes.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    axes.axvline(1, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    chart.savefig(CHART, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    print(f"The chart is {CHART}")
