"""What every command does before and after its own work."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

import sensitivity as sn
from sensitivity.cli import options, streams
from sensitivity.cli.options import Option

if TYPE_CHECKING:
    from sensitivity.cli.results import Result
    from sensitivity.reporting.tables import View

Work = Callable[..., "Result"]
_OURS = {"old", "new", "figure"}  # the options of a command that are dealt with here


def as_command(work: Work, own: Sequence[Option], on_a_case: bool) -> Callable[..., None]:
    """`work` gets those of its own options that have a value, after the solution if on a case.

    A command on two cases, `old` and `new`, gets the solutions of both.
    If it takes `show`, it can call that with a view and a sentence before it is done.
    """
    names = [option.name for option in own]
    every = list(own)
    if on_a_case:
        taken = {option.usage for option in own}
        shared = (o for o in options.SHARED if o.name not in names and o.usage not in taken)
        every = [*([] if "old" in names else [options.CASE]), *own, *shared]

    def command(**typed: Any) -> None:
        with streams.handled() as warnings:
            given = {
                o.name: o.parse(v) for o in every if (v := typed[o.name]) not in (None, [], ())
            }
            json = given.pop("json")
            passed = {name: given[name] for name in names if name in given.keys() - _OURS}
            with streams.Diversion() as diversion:
                if "show" in signature(work).parameters:
                    passed["show"] = partial(_show_early, None if json else diversion)
                result = _run(work, given, passed, warnings) if on_a_case else work(**passed)
            _show(result, json, warnings)
        if result.mismatch:
            raise Exit(streams.MISMATCH)

    command.__signature__ = Signature([o.parameter for o in every])  # type: ignore[attr-defined]
    command.__annotations__ = {option.name: option.parameter.annotation for option in every}
    command.__name__, command.__doc__ = work.__name__, work.__doc__
    return command


def _run(
    work: Work, given: dict[str, Any], passed: dict[str, Any], warnings: streams.Warnings
) -> Result:
    """The mistakes that can be found without a solve are found before it."""
    from sensitivity.core import files, limits
    from sensitivity.core.outcomes import SolveOptions
    from sensitivity.reporting import sheets

    def only(*names: str) -> dict[str, Any]:
        return {name: given[name] for name in names if name in given}

    SolveOptions(**only("plan", "method", "jobs", "scheduler", "seed"))
    limits.check_samples(given.get("samples", 0))
    if "parameters" in given.keys() - passed.keys():
        warnings.add(f"-p has no effect on {work.__name__}.")
    reading = only("data", "history", "model", "args")
    cases = [sn.load(name, **reading) for name in only("case", "old", "new").values()]
    warnings.flush()
    path: Path | None = None
    tables = only("scenarios", "decisions").values()
    sources = (
        *(file for case in cases for file in case.sources),
        *(table.expanduser() for table in tables),
    )
    if "out" in given.keys() - passed.keys():  # otherwise the work writes its own files
        path = files.destination(given["out"], work.__name__)
        sheets.check(path, sources)
    figure = given["figure"].expanduser() if "figure" in given else None
    if figure:
        files.check_writable(figure, sources)
        if figure.suffix.lower() not in (".png", ".svg"):
            raise sn.InputError(f"--figure cannot write {figure.name}. Use .png or .svg.")
    # Of two cases only the new one is changed, so that a case can be compared with its variant.
    solving = only("require", "decisions", "gap", "time_limit")
    solutions = [sn.solve(case, **solving) for case in cases[:-1]]
    solutions.append(sn.solve(cases[-1], **only("set", "scale"), **solving))
    warnings.flush()
    result = work(*solutions, **passed)
    result = result.saved(path, sources) if path else result
    return result.drawn(figure, sources) if figure else result


def _show_early(diversion: streams.Diversion | None, view: View, ahead: str) -> None:
    """With no diversion to lift, standard output is kept for JSON."""
    from sensitivity.reporting.terminal import rendered

    if diversion is None:
        streams.tell(rendered(view, ""))
    else:
        with diversion.lifted():
            streams.emit(rendered(view, "") + "\n")
    if ahead:
        streams.tell(ahead)


def _show(result: Result, json: bool, warnings: streams.Warnings) -> None:
    if json:
        from sensitivity.reporting.documents import dumps

        document = result.document()
        streams.emit(dumps(document))
        if document.get("status") in ("time_limit", "stalled"):
            warnings.add(document["notes"][0])
    else:
        from sensitivity.reporting.terminal import rendered

        streams.emit(rendered(result.view(), result.rest, without=warnings.seen))
    warnings.flush()
    for path in result.written:
        streams.tell(f"Wrote {path}")
