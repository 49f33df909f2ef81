"""The README's chart: each contender's time in the headline scenarios, beside Sheaf's."""

from tests.bench.race import Result
from tests.support.plot import figure

CEILING = 4.0


def draw(results: list[Result]) -> None:
    names = list(dict.fromkeys(each["name"] for race in results for each in race["contenders"]))
    width = 0.86 / len(names)
    with figure("benchmarks", columns=1, height=3.6) as (axes,):
        for position, race in enumerate(results):
            entrants = race["contenders"]
            for place, each in enumerate(entrants):
                ratio = each["seconds"] / entrants[0]["seconds"]
                bars = axes.bar(position + (place - (len(entrants) - 1) / 2) * width,
                                min(ratio, CEILING), width, color=f"C{names.index(each['name'])}",
                                label=each["name"])
                label = f"{each['seconds']:.1f} s" + ("" if each["correct"] else ", wrong bytes")
                axes.bar_label(bars, [label], rotation=90, padding=2, fontsize=6.5)
        axes.set_xticks(range(len(results)), [race["name"] for race in results])
        axes.set_ylim(0, CEILING * 1.2)
        axes.set_ylabel(f"time, as a multiple of Sheaf's (cut at {CEILING:.0f})")
        axes.grid(axis="x", visible=False)
        handles, labels = axes.get_legend_handles_labels()
        axes.legend([handles[labels.index(name)] for name in names], names, ncols=len(names),
                    loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1)
