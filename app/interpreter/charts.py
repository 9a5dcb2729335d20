"""Reads the data back out of a matplotlib figure. Each function imports what it needs of that."""

from __future__ import annotations

import re
from typing import Any, Dict

Chart = Dict[str, Any]

#: A line with more is left to its picture.
MAX_POINTS = 100_000


class Scale:
    """One axis, whose numbers may stand for times or for categories."""

    def __init__(self, axis: Any) -> None:
        self.ticks = list(axis.get_majorticklocs())
        self.labels: list[str] = axis.get_major_formatter().format_ticks(self.ticks)
        self.formatter = axis.get_major_formatter()
        converter = axis.get_converter() if hasattr(axis, "get_converter") else axis.converter
        kind = type(converter).__name__
        self.is_period = "Period" in kind and hasattr(axis, "freq")
        self.axis = axis
        self.name = ("datetime" if "Date" in kind or self.is_period
                     else "categorical" if "Category" in kind else axis.get_scale())

    def value(self, number: float) -> Any:
        from matplotlib.dates import num2date
        if number != number:
            return None
        if self.is_period:
            from pandas import Period
            return Period(ordinal=int(number), freq=self.axis.freq).to_timestamp().isoformat()
        if self.name == "datetime":
            return num2date(number).isoformat()
        return self.formatter(number) if self.name == "categorical" else float(number)

    def label_near(self, number: float) -> str:
        """For a bar or a box, which may stand beside the tick of its group."""
        is_named = self.name == "categorical" or type(self.formatter).__name__ in (
            "FixedFormatter", "FuncFormatter")
        if is_named and self.ticks:
            distances = [float(abs(tick - number)) for tick in self.ticks]
            return self.labels[distances.index(min(distances))]
        return str(self.value(number)) if self.name == "datetime" else f"{number:g}"


def name_of(artist: Any, usual: str) -> str:
    label = str(artist.get_label())
    return usual if not label or label.startswith("_") else label


def with_labels(axes: Any, kind: str, elements: list[Chart], flipped: bool = False) -> Chart:
    chart: Chart = {"type": kind, "elements": elements}
    for name, label in zip("yx" if flipped else "xy", (axes.get_xlabel(), axes.get_ylabel())):
        unit = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$", label)
        chart.update({f"{name}_label": label or None, f"{name}_unit": unit and unit[1]})
    return chart


def points(axes: Any, kind: str, series: list[tuple[Any, Any]]) -> Chart:
    x, y = Scale(axes.xaxis), Scale(axes.yaxis)
    chart = with_labels(axes, kind, [
        {"label": name_of(artist, f"Series {number}"),
         "points": [[x.value(first), y.value(second)] for first, second in pairs]}
        for number, (artist, pairs) in enumerate(series, 1)])
    for name, scale in ("x", x), ("y", y):
        chart.update({f"{name}_scale": scale.name, f"{name}_tick_labels": scale.labels,
                      f"{name}_ticks": [scale.value(tick) if scale.name == "datetime"
                                        else float(tick) for tick in scale.ticks]})
    return chart


def bars(axes: Any, groups: list[Any]) -> Chart:
    """The labels are always on x."""
    flipped = groups[0].orientation == "horizontal"
    scale = Scale(axes.yaxis if flipped else axes.xaxis)
    return with_labels(axes, "bar", [
        {"label": scale.label_near(bar.get_y() + bar.get_height() / 2 if flipped
                                   else bar.get_x() + bar.get_width() / 2),
         "value": bar.get_width() if flipped else bar.get_height(),
         "group": name_of(group, f"Group {number}")}
        for number, group in enumerate(groups, 1) for bar in group], flipped)


def boxes(axes: Any, flipped: bool) -> list[Chart]:
    """A box plot leaves only lines: two whiskers that lead away from a box, and what lies there."""
    drawn = [(line, [tuple(point)[::-1 if flipped else 1] for point in line.get_xydata()])
             for line in axes.lines]
    along = [ends for line, ends in drawn if line.get_linestyle() != "None" and len(ends) == 2]
    scale = Scale(axes.yaxis if flipped else axes.xaxis)
    found = []
    for place in dict.fromkeys(start[0] for start, end in along if start[0] == end[0]):
        whiskers = [(start[1], end[1]) for start, end in along if start[0] == end[0] == place]
        across = [start[1] for start, end in along
                  if start[1] == end[1] and start[0] < place < end[0]
                  and abs(start[0] + end[0] - 2 * place) < 1e-9]
        if len(whiskers) != 2 or not across:
            return []
        (first, least), (third, most) = whiskers
        # The caps come before the median, if there are any.
        median = across[2] if len(across) > 2 else across[0]
        if not least <= first <= median <= third <= most:
            return []
        found.append({"label": scale.label_near(place), "min": least, "first_quartile": first,
                      "median": median, "third_quartile": third, "max": most,
                      "outliers": [value for line, marks in drawn if line.get_linestyle() == "None"
                                   for at, value in marks
                                   if at == place and not least <= value <= most]})
    return found


def contents_of(axes: Any) -> Chart:
    from matplotlib.collections import PathCollection
    from matplotlib.container import BarContainer
    from matplotlib.patches import Wedge
    if wedges := [one for one in axes.patches if isinstance(one, Wedge)]:
        return {"type": "pie", "elements": [
            {"label": name_of(one, ""), "angle": round(abs(float(one.theta2 - one.theta1)), 4),
             "radius": one.r} for one in wedges]}
    if groups := [one for one in axes.containers if isinstance(one, BarContainer)]:
        return bars(axes, groups)
    for flipped in False, True:
        if len(axes.lines) >= 3 and (found := boxes(axes, flipped)):
            return with_labels(axes, "box_and_whisker", found, flipped)
    dots = [(one, one.get_offsets().tolist()) for one in axes.collections
            if isinstance(one, PathCollection)]
    curves: list[tuple[Any, Any]] = []
    # Not those that only mark a value across the whole plot.
    for line in axes.lines:
        if line.get_transform() == axes.transData and len(line.get_xydata()):
            (dots if line.get_linestyle() == "None" else curves).append((line, line.get_xydata()))
    series = dots + curves
    if series and sum(len(pairs) for _, pairs in series) <= MAX_POINTS:
        return points(axes, "scatter" if dots else "line", series)
    return {"type": "unknown", "elements": []}


def describe(figure: Any) -> Chart | None:
    charts = [{"title": axes.get_title() or None, **contents_of(axes)} for axes in figure.axes
              if axes.get_label() != "<colorbar>"]
    if len(charts) < 2:
        return charts[0] if charts else None
    title = figure._suptitle
    return {"type": "superchart", "title": title and title.get_text(), "elements": charts}
