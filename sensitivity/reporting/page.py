"""report.html: a first part to decide by, and then the evidence, section by section."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sensitivity.reporting import figures, markup, numbers, risk_summary, summary
from sensitivity.reporting.brief import brief_of
from sensitivity.reporting.figures import brief as brief_figures
from sensitivity.reporting.figures import grid, operation, style
from sensitivity.reporting.figures.slopes import MOST_BARS, by_effect
from sensitivity.reporting.findings import Report
from sensitivity.reporting.pictures import Gallery, Picture
from sensitivity.reporting.tables import Table, View
from sensitivity.reporting.views import brief as brief_views
from sensitivity.reporting.views.risk import headline_level
from sensitivity.reporting.views.slopes import in_a_sentence, measured

FIGURES = "figures"  # the folder of the figures' files
_MOST_CURVES = 9
_PAYBACKS = "repayment_time", "simple_payback"
_HALF = 62  # characters of a table that fit on half of the page
# These start closed on a screen.
_FOLDED = (
    *("cash_flows", "kinks", "causes", "errors", "cash_flow_at_risk"),
    *("inputs", "debt", "slices", "binding"),
)


@dataclass(frozen=True)
class Section:
    title: str
    lead: str  # what was found
    introduction: str  # how it was found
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


def render(
    found: Report, views: Mapping[str, View], gallery: Gallery
) -> tuple[str, dict[str, bytes]]:
    """The page, and its figures by file name."""
    page = _Page(found, views, gallery, found.summary)
    first, sections = page.first_part(), page.evidence()
    html = markup.filled(
        "report.html.jinja",
        **first,
        notes=[note for note in summary.notes(found) if note not in first["brief"].cautions],
        sections=[each for each in sections if each.lead or each.tables or each.pictures],
        half=_HALF,
    )
    return html, page.files


@dataclass(frozen=True)
class _Page:
    found: Report
    views: Mapping[str, View]
    gallery: Gallery
    answers: Mapping[str, str]
    files: dict[str, bytes] = field(default_factory=dict)

    def picture(self, name: str, title: str, figure: Any, *shown: Any, **how: Any) -> Any:
        """Each figure gets its files, whether or not the page then shows it."""
        drawn = self.gallery.picture(name, title, figure, self.found.solution, *shown, **how)
        if drawn is not None:
            self.files[f"{FIGURES}/{name}.svg"] = drawn.svg
            self.files[f"{FIGURES}/{name}.png"] = drawn.png
        return drawn

    def first_part(self) -> dict[str, Any]:
        found, solution, brief = self.found, self.found.solution, brief_of(self.found)
        name = in_a_sentence(solution.vocabulary.objective)
        what = f"How far {name} moves if one input changes and the others stay as they are."
        return {
            "brief": brief,
            "key_figures": brief_views.key_figures(brief),
            "headline": brief_views.headline(solution, brief),
            "sites": brief_views.sites(brief),
            "on_risk": brief_views.on_risk(found, brief),
            "returns": brief_views.returns(brief),
            "next_best": brief_views.next_best(brief),
            "drivers": self.picture(
                "drivers",
                "What matters most",
                brief_figures.drivers,
                found.ranking,
                caption=f"{what} {brief_views.on_drivers(brief)}",
            ),
            "loss_map": self._loss_map(),
            "assumptions": brief_views.assumptions(brief),
            "omitted": self.answers.get(summary.OMITTED_TOPIC, ""),
            "is_cut": bool(found.left_out),
        }

    def _loss_map(self) -> Any:
        found = self.found
        if (table := found.loss_map) is None:
            return None
        factors = {draw.name for draw in found.draws if draw.move.kind == "scale"}
        name = in_a_sentence(measured(found.solution, table.attrs["metric"])[0])
        what = "the plan" if found.solution.optimized else "the project"
        titles = {None: f"How {name} moves", 0: f"Where {what} starts to lose money"}
        remark = " A blank area has no value." if table["objective"].isna().any() else ""
        if table.attrs["target"] == 0 and not remark and table["objective"].min() > 0:
            remark = " There is no loss anywhere on this map."
        if target := table.attrs["target"]:
            unit = measured(found.solution, table.attrs["metric"])[1]
            remark += f" The target is {numbers.amount(target, unit)}."
        if found.solution.optimized and not brief_views.is_fixed(found):
            remark += " Every decision is made anew at each point."
        turning = risk_summary.break_even(found)
        return self.picture(
            "loss_map",
            titles.get(table.attrs["target"], f"Where {what} misses its target"),
            brief_figures.loss_map,
            table,
            found.own_risk,
            factors >= set(table.attrs["inputs"]),
            caption=f"Two inputs change, and the others stay as they are.{remark} {turning}",
        )

    def section(
        self,
        title: str,
        introduction: str,
        pictures: Sequence[Picture | None],
        tables: str,
        *,
        lead: str = "",
        notes: str = "",
    ) -> Section:
        """`tables` names tables of any view, `lead` a topic of the summary, and `notes` a view."""
        every = {name: t for view in self.views.values() for name, t in view.tables.items()}
        shown = {name: every[name] for name in tables.split() if name in every}
        drawn = [each for each in pictures if each]
        said = self.views.get(notes, View({})).notes
        introduction = introduction if shown or drawn else ""
        return Section(title, self.answers.get(lead, ""), introduction, drawn, shown, said)

    def evidence(self) -> list[Section]:
        solution = self.found.solution
        title = "The plan" if solution.plan else "The optimum"
        plan = self.section(
            title if solution.optimized else "The project",
            "",
            [
                self.picture("schedule", "Build schedule", figures.schedule),
                self.picture("cash_flows", "Cash flows", figures.cash_flows),
            ],
            "schedule worth revenue variables cash_flows debt",
            lead="The plan",
            notes="optimum",
        )
        risks = [self._risk(), self._hedge(), self._foresight()]
        slopes = [self._limits(), self._indices(), self._validation(), self._ranges()]
        formulas = self.section(
            "The paper's formulas",
            "Das, Bhattacharya, Cañizares and Muneer estimate value at risk from the indices "
            "alone. Here their formulas and the normal one stand beside Monte Carlo.",
            [
                self.picture(
                    "formula_errors",
                    "Error of the formulas",
                    figures.formula_errors,
                    self.found.foresight or self.found.own_risk,
                    caption="Below zero, a formula understates the risk.",
                    height=3.8,
                )
            ],
            "paper errors",
            notes="formulas",
        )
        middle = [*slopes, *risks] if self.found.whole_matrix else [*risks, *slopes]
        record = self.section("To repeat this run", "", [], "settings audit inputs")
        return [plan, *middle, formulas, record]

    def _risk(self) -> Section:
        solution, risk = self.found.solution, self.found.own_risk
        introduction = "All the uncertain inputs move together."
        if self.found.whole_matrix:
            introduction = (
                "The model names no inputs. So all its costs move together here, as do all its "
                "right-hand sides and all its coefficients, which tells nothing of a real risk."
            )
        elif risk is not None and "committed" in risk.methods:
            introduction += " The plan is committed: it is fixed, and only its running adapts."
        level = numbers.level(headline_level(risk)) if risk else ""
        met = f"Each upright line is the level that a method meets with {level} confidence."
        below = "How far the cumulative discounted balance can fall below its mean."
        objective = in_a_sentence(solution.vocabulary.objective)
        charts = {
            "distribution": (f"Distribution of {objective}", met),
            "cash_flow_at_risk": ("Cash flow at risk", below),
            "convergence": ("Are there enough samples?", "There are, once the curves level off."),
        }
        shown = [
            self.picture(name, title, getattr(figures, name), risk, caption=caption, height=3.8)
            for name, (title, caption) in charts.items()
        ]
        paybacks = [name for name in _PAYBACKS if name in solution.metrics]
        if paybacks and not solution.optimized and solution.vocabulary.unit != "years":
            drawn = "repayment", "Time to repay", figures.distribution, risk, paybacks[0]
            shown.insert(1, self.picture(*drawn, height=3.8))
        tables = "levels spread shares breaches history scenarios metrics cash_flow_at_risk"
        title = "What could be lost"
        return self.section(title, introduction, shown, tables, lead=title, notes="risk")

    def _hedge(self) -> Section:
        hedge = self.found.hedge
        title = "From risk-neutral to cautious"
        frontier = self.picture("frontier", title, figures.frontier, hedge, height=3.8)
        return self.section(
            "A more cautious plan",
            "Each plan here has the best mix of its mean and the mean of its worst outcomes, for "
            "one weight on those. It is judged on samples of its own. `hedge` does this with more "
            "samples and more weights.",
            [frontier] if "frontier" in self.views.get("hedge", View({})).tables else [],
            "frontier hedged_plan",
            lead="A cautious investor",
            notes="hedge",
        )

    def _foresight(self) -> Section:
        risk = self.found.risk
        count = 0 if risk is None or risk.plans is None else len(risk.plans)
        drawn = "plans", "How often each plan is best", figures.plans, risk if count else None
        plans = self.picture(*drawn, height=_rows_height(count) + 0.5)
        return self.section(
            "With foresight",
            "No investor knows the inputs in advance. These are the plans that turn out best in "
            "some of the samples, among those that keep every limit there.",
            [plans] if count > 1 else [],
            "best_plans",
            lead="With foresight",
            notes="foresight",
        )

    def _limits(self) -> Section:
        network = (
            "A diagram, not a map; a line's width shows its flow. "
            "Where none binds, other flows may serve equally well."
        )
        day = "All zones together, in the year with the most possible output."
        charts = {
            "network": ("The network", network, grid.HEIGHT),
            "typical_day": ("A typical day", day, operation.HEIGHT),
        }
        shown = [
            self.picture(name, title, getattr(figures, name), caption=caption, height=height)
            for name, (title, caption, height) in charts.items()
        ]
        title, tables = "What holds it back", "limits curtailment full_lines lines slices binding"
        return self.section(title, "", shown, tables, lead=title)

    def _indices(self) -> Section:
        found = self.found
        parts = "Single entries" if found.solution.case.named_inputs else "Groups of like names"
        charts = [
            ("tornado", "The inputs, by their effect", found.indices),
            ("tornado_entries", f"{parts}, by their effect", found.entries),
        ]
        return self.section(
            "Which inputs matter",
            "An index is the change in the result for a small rise in one input, with all else as "
            "it is. An elasticity is the same change in percent.",
            [
                self.picture(name, title, figures.tornado, rows, height=_rows_height(len(rows)))
                for name, title, rows in (charts[::-1] if found.whole_matrix else charts)
                if rows is not None
            ],
            "entries indices" if found.whole_matrix else "indices groups entries",
            lead=summary.LEADING_TOPIC,
            notes="indices",
        )

    def _validation(self) -> Section:
        table = self.found.validation
        caption = (
            "A mark on the line agrees with the index. One off the line shows that the result "
            "bends within the step, and the table gives the cause."
        )
        if table is not None and table.attrs["samples"]:
            caption += " Monte Carlo also has sampling error: its bar is a 95% interval."
        drawn = "validation", "Re-solves against each index", figures.validation, table
        height = _rows_height(0 if table is None else len(table))
        return self.section(
            "Do re-solves agree?",
            "The indices come from one solve. Here each is checked by changing its input and "
            "solving again.",
            [self.picture(*drawn, caption=caption, height=height)],
            "validation causes",
            notes="validation",
        )

    def _ranges(self) -> Section:
        solution, ranges = self.found.solution, self.found.ranges
        inputs = [] if ranges is None else by_effect(solution, ranges)[:_MOST_CURVES]
        shown = []
        for number, name in enumerate(inputs, start=1):
            file = f"value_curve_{number}_{re.sub(r'[^A-Za-z0-9]+', '_', name).strip('_')[:40]}"
            shown.append(self.picture(file, name, figures.value_curve, ranges, name, small=True))
        caption = (
            "How far the change that an index predicts is from the true one, for the inputs with "
            "most effect. Within the grey band the index is a good guide. Outside it, read the "
            "value curves above, which mark the nearest events on each side."
        )
        drawn = "error_curves", "Error against the size of the step", figures.error_curves, ranges
        compared = solution.plan and ranges is not None and "committed" not in ranges.attrs
        changes = ", and where another plan becomes the best" if compared else ""
        return self.section(
            "How far the indices reach",
            "An index is a straight line. The true result bends away from it, most of all at a "
            f"kink, where its slope changes at once{changes}.",
            [*shown, self.picture(*drawn, caption=caption, height=3.9)],
            "ranges ends kinks",
            lead="How firm it is",
            notes="ranges",
        )


def _rows_height(count: int) -> float:
    return style.rows_height(min(count, MOST_BARS))
