"""The bridge from one case's objective to another's."""

import pandas as pd

from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import MOST_ROWS, View, amounts, blanked, words
from sensitivity.reporting.views.slopes import capital, in_a_sentence, measured

OLD, REPLANNING, OTHER, NEW = "Old case", "Replanning", "Other", "New case"


def steps(bridge: pd.DataFrame, most: int) -> pd.Series:
    """The changes from the old objective to the new. All but the `most` largest become one."""
    effects, facts = bridge["effect"], bridge.attrs
    rows = list(effects.items())
    if len(rows) > most + 1:
        rows[most:] = [(f"{len(rows) - most:,} more inputs", effects.iloc[most:].sum())]
    if facts["replanning"] or facts["plan_changes"]:
        rows.append((REPLANNING, facts["replanning"]))
    rows += [(OTHER, facts["other"])] if facts["other"] else []
    return pd.Series([value for _, value in rows], [name for name, _ in rows], dtype=float)


def compare(solution: Solution, bridge: pd.DataFrame) -> View:
    (title, unit), facts, moves = measured(solution), bridge.attrs, steps(bridge, MOST_ROWS)
    old, new = facts["old_objective"], facts["objective"]
    names = [OLD, *moves.index, NEW]
    inputs = bridge.reindex(names)
    is_step = [False, *[True] * len(moves), False]
    columns = [
        words("Step", names),
        *(
            blanked(tables.mixed(key.title(), inputs[key], [""] * len(names)), inputs[key].notna())
            for key in ("old", "new")
        ),
        tables.counts("Entries", (int(n) if n > 1 else 0 for n in inputs["entries"])),
        blanked(amounts("Change", [0, *moves, 0], unit, change=True), is_step),
        amounts(title, [old, *(old + moves.fillna(0).cumsum()), new], unit, digits=7),
    ]
    if "standard_error" in inputs:
        errors = inputs["standard_error"]
        columns.insert(
            -1, blanked(amounts("Standard error", errors, unit, True, 2), errors.notna())
        )
    caption = (
        "An input's effect is its Shapley value: its mean effect over the orders in which the "
        "inputs could be changed."
    )
    if (inputs["entries"] > 1).any():
        caption += " Its old and new values are those of the first entry that differs."
    changes = facts["plan_changes"][:MOST_ROWS]
    plan = [
        words("Decision", (row["decision"] for row in changes)),
        *(amounts(key.title(), (row[key] for row in changes)) for key in ("old", "new")),
    ]
    lead = (
        f"{capital(in_a_sentence(title))} goes from {numbers.amount(old, unit)} to "
        f"{numbers.amount(new, unit)}, a change of {numbers.amount(new - old, unit, change=True)}."
    )
    return tables.view(
        facts["notes"],
        [lead],
        bridge=tables.table("From the old case to the new", columns, caption=caption),
        plan_changes=tables.table("How the plan changes", plan, len(facts["plan_changes"])),
    )


def sheets(bridge: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The first has the bridge's ends too, so that its column adds up in a spreadsheet."""
    facts = bridge.attrs

    def rows(*keys: str) -> pd.DataFrame:
        return pd.DataFrame({"effect": [facts[key] for key in keys]}, list(keys))

    whole = pd.concat([rows("old_objective"), bridge, rows("replanning", "other", "objective")])
    changes = pd.DataFrame(facts["plan_changes"], columns=["decision", "old", "new"])
    return {"bridge": whole.rename_axis("parameter"), "plan_changes": changes.set_index("decision")}
