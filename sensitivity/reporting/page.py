"""report.html: which figures and tables stand in each section."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from sensitivity.reporting import contents, figures, markup, numbers, summary
from sensitivity.reporting.figures import grid, operation, style
from sensitivity.reporting.figures.slopes import MOST_BARS, by_effect
from sensitivity.reporting.findings import Report
from sensitivity.reporting.pictures import Picture, picture
from sensitivity.reporting.tables import Table, View
from sensitivity.reporting.views.risk import headline_level
from sensitivity.reporting.views.slopes import in_a_sentence

FIGURES = "figures"  # the folder of the figures' files
_MOST_CURVES = 9
_HALF = 62  # characters of a table that fit on half of the page
# These start closed on a screen.
_FOLDED = (
    *("cash_flows", "kinks", "causes", "errors", "scenarios", "metrics"),
    *("cash_flow_at_risk", "inputs", "debt", "slices", "binding"),
)
_UNDERSTATES = "Below zero, a formula understates the risk."


@dataclass(frozen=True)
class Section:
    title: str
    introduction: str
    pictures: list[Picture]
    tables: dict[str, Table]
    notes: Sequence[str]

    @property
    def folded(self) -> list[str]:
        """Its tables that start closed, unless it would then show nothing."""
        closed = [name for name in self.tables if name in _FOLDED]
        return closed if self.pictures or len(closed) < len(self.tables) else []

    @property
    def has_gap(self) -> bool:
        """Whether the last figure would have an empty half of the page beside it."""
        halves = [table for name, table in self.tables.items() if name not in self.folded]
        alone = sum(not each.small for each in self.pictures) % 2 == 1
        return alone and all(table.width > _HALF for table in halves)


def render(found: Report) -> tuple[str, dict[str, bytes]]:
    """The page, and its figures by file name."""
    sections = [each for each in _sections(found) if each.tables or each.pictures]
    html = markup.filled(
        "report.html.jinja",
        title=found.solution.case.title,
        key_figures=summary.key_figures(found),
        answers=found.summary,
        notes=summary.notes(found),
        sections=sections,
        half=_HALF,
    )
    files = {
        f"{FIGURES}/{each.name}.{kind}": data
        for section in sections
        for each in section.pictures
        for kind, data in (("svg", each.svg), ("png", each.png))
    }
    return html, files


def _sections(found: Report) -> list[Section]:
    solution, views = found.solution, contents.views(found)
    every = {name: table for view in views.values() for name, table in view.tables.items()}

    def section(
        title: str,
        introduction: str,
        pictures: Sequence[Picture | None],
        tables: str,
        notes: str = "",
    ) -> Section:
        shown = {name: every[name] for name in tables.split() if name in every}
        said = views.get(notes, View({})).notes
        return Section(title, introduction, [each for each in pictures if each], shown, said)

    plan_title = "The plan" if solution.plan else "The optimum"
    changes = ", and where another plan becomes the best" if solution.plan else ""
    compared = (
        "A plan must be chosen before the inputs are known. These are the plans that turn out "
        "best in some of the samples."
    )
    risks = [
        section(
            "What could be lost",
            _risk_introduction(found),
            _risks(found),
            "levels spread shares breaches history scenarios metrics cash_flow_at_risk",
            "risk",
        ),
        section(
            "A more cautious plan",
            "Each plan here has the best mix of its mean and the mean of its worst outcomes, for "
            "one weight on those. `hedge` does this with more samples and more weights.",
            [_frontier(found)],
            " ".join(views["hedge"].tables) if "hedge" in views else "",
            "hedge",
        ),
    ]
    slopes = [
        section(
            "What holds it back",
            "",
            [_network(found), _typical_day(found)],
            "limits curtailment full_lines lines slices binding",
        ),
        section(
            "Which inputs matter",
            "An index is the change in the result for a small rise in one input, with all else as "
            "it is. An elasticity is the same change in percent.",
            _tornadoes(found),
            "entries indices" if found.whole_matrix else "indices groups entries",
            "indices",
        ),
        section(
            "Do re-solves agree?",
            "The indices come from one solve. Here each is checked by changing its input and "
            "solving again.",
            _checks(found),
            "validation causes",
            "validation",
        ),
        section(
            "How far the indices reach",
            "An index is a straight line. The true result bends away from it, most of all at a "
            f"kink, where its slope changes at once{changes}.",
            _curves(found),
            "ranges ends kinks",
            "ranges",
        ),
    ]
    return [
        section(
            plan_title if solution.optimized else "The project",
            "",
            [
                picture("schedule", "Build schedule", partial(figures.schedule, solution)),
                picture("cash_flows", "Cash flows", partial(figures.cash_flows, solution)),
            ],
            "schedule worth revenue variables cash_flows debt",
            "optimum",
        ),
        *([*slopes, *risks] if found.whole_matrix else [*risks, *slopes]),
        section(
            "Comparison of plans",
            "" if found.settings["plan"] == "hold" else compared,
            [_plans(found)],
            "plans",
        ),
        section(
            "The paper's formulas",
            "Das, Bhattacharya, Cañizares and Muneer estimate value at risk from the indices "
            "alone. Here their formulas and the normal one stand beside Monte Carlo.",
            [_risk_figure(found, "formula_errors", "Error of the formulas", _UNDERSTATES)],
            "paper errors",
        ),
        section("To repeat this run", "", [], "settings audit inputs"),
    ]


def _risk_introduction(found: Report) -> str:
    if found.whole_matrix:
        return (
            "The model names no inputs. So all its costs move together here, as do all its "
            "right-hand sides and all its coefficients, which tells nothing of a real risk."
        )
    if found.risk is not None and "committed" in found.risk.methods:
        return (
            "All the uncertain inputs now move together. Committed, the plan is fixed first and "
            "only its running adapts. With foresight, it is chosen anew for each sample. The "
            "normal formula uses the indices alone."
        )
    return (
        "All the uncertain inputs now move together. The normal formula uses the indices alone. "
        "A method with samples works each one out anew."
    )


def _frontier(found: Report) -> Picture | None:
    if found.hedge is None:
        return None
    draw = partial(figures.frontier, found.solution, found.hedge)
    return picture("frontier", "From risk-neutral to cautious", draw, "", 3.8)


def _typical_day(found: Report) -> Picture | None:
    caption = "All zones together, in the year with the most possible output."
    draw = partial(figures.typical_day, found.solution)
    return picture("typical_day", "A typical day", draw, caption, operation.HEIGHT)


def _network(found: Report) -> Picture | None:
    caption = (
        "A diagram, not a map; a line's width shows its flow. "
        "Where none binds, other flows may serve equally well."
    )
    draw = partial(figures.network, found.solution)
    return picture("network", "The network", draw, caption, grid.HEIGHT)


def _rows_height(count: int) -> float:
    return style.rows_height(min(count, MOST_BARS))


def _tornadoes(found: Report) -> list[Picture | None]:
    parts = "Single entries" if found.solution.case.named_inputs else "Groups of like names"
    charts = {
        "tornado": ("The inputs, by their effect", found.indices),
        "tornado_entries": (f"{parts}, by their effect", found.entries),
    }
    if found.whole_matrix:
        charts = dict(reversed(charts.items()))
    return [
        picture(
            name, title, partial(figures.tornado, found.solution, rows), "", _rows_height(len(rows))
        )
        for name, (title, rows) in charts.items()
        if rows is not None
    ]


def _checks(found: Report) -> list[Picture | None]:
    if (table := found.validation) is None:
        return []
    caption = (
        "A mark on the line agrees with the index. One off the line shows that the result bends "
        "within the step, and the table gives the cause."
    )
    if table.attrs["samples"]:
        caption += " Monte Carlo also has sampling error: its bar is a 95% interval."
    draw = partial(figures.validation, found.solution, table)
    return [
        picture(
            "validation", "Re-solves against each index", draw, caption, _rows_height(len(table))
        )
    ]


def _curves(found: Report) -> list[Picture | None]:
    if (ranges := found.ranges) is None:
        return []
    curves = [
        picture(
            f"value_curve_{number}_{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')[:40]}",
            name,
            partial(figures.value_curve, found.solution, ranges, name),
            small=True,
        )
        for number, name in enumerate(by_effect(found.solution, ranges)[:_MOST_CURVES], start=1)
    ]
    draw = partial(figures.error_curves, found.solution, ranges)
    caption = (
        "How far the change that an index predicts is from the true one, for the inputs with "
        "most effect. Within the grey band the index is a good guide. Outside it, read the value "
        "curves above, which mark the nearest events on each side."
    )
    return [
        *curves,
        picture("error_curves", "Error against the size of the step", draw, caption, 3.9),
    ]


def _risk_figure(found: Report, name: str, title: str, caption: str = "") -> Picture | None:
    if found.risk is None:
        return None
    draw = partial(getattr(figures, name), found.solution, found.risk)
    return picture(name, title, draw, caption, 3.8)


def _risks(found: Report) -> list[Picture | None]:
    if (risk := found.risk) is None:
        return []
    solution, level = found.solution, numbers.level(headline_level(risk))
    drawn = partial(_risk_figure, found)
    met = f"Each upright line is the level that a method meets with {level} confidence."
    title = f"Distribution of {in_a_sentence(solution.vocabulary.objective)}"
    shown = [drawn("distribution", title, met)]
    paybacks = [name for name in ("repayment_time", "simple_payback") if name in solution.metrics]
    if paybacks and not solution.optimized and solution.vocabulary.unit != "years":
        draw = partial(figures.distribution, solution, risk, paybacks[0])
        shown.append(picture("repayment", "Time to repay", draw, "", 3.8))
    below = "How far the cumulative discounted balance can fall below its mean."
    enough = "There are, once the curves level off."
    if "committed" in risk.methods:
        enough += " These are the samples with foresight."
    return [
        *shown,
        drawn("cash_flow_at_risk", "Cash flow at risk", below),
        drawn("convergence", "Are there enough samples?", enough),
    ]


def _plans(found: Report) -> Picture | None:
    if found.risk is None or found.risk.plans is None:
        return None
    draw, height = (
        partial(figures.plans, found.solution, found.risk),
        _rows_height(len(found.risk.plans)),
    )
    caption = (
        "A plan that is best less often may still be the safer choice. The table shows what each "
        "would bring if it were fixed now, and the most that it would fall short by."
    )
    return picture("plans", "How often each plan is best", draw, caption, height + 0.5)
