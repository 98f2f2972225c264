"""Finds which of a script's numbers were typed or loaded, and which are computed from those.

All the candidates are changed a little in one build, each by a factor of its own. One that then
differs from its factor times its base value was computed from others. If it has moved by exactly
another's factor, it is a copy of that one, as a Param is of the table that it was filled from.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Move
from sensitivity.core.parameters import Parameters
from sensitivity.rebuilding.edits import Editor, Edits

_UNMOVED = 1e-11  # a relative change below this is roundoff; the nudges are ten million times more


@dataclass(frozen=True, eq=False)
class Nudged:
    """A build of the same shape as the base."""

    values: Floats  # of the parameters, as that run computed them; NaN if it had no such entry
    same: bool  # whether the model is the base model


@dataclass(frozen=True)
class Origins:
    typed: list[str]
    computed: list[str]
    copied: list[str]  # typed, but all their effect is through a copy, which stands for them
    stuck: list[str]  # a small change fails, or changes the model's shape


class Search:
    def __init__(
        self,
        parameters: Parameters,
        candidates: Mapping[str, Ints],
        build: Callable[[Edits], Nudged | None],
        files: Collection[str] = (),
    ) -> None:
        """`files` are the candidates that are parts of a data file."""
        self._files = set(files)
        self._parameters, self._build, values = parameters, build, parameters.values
        self._all = candidates
        self._movable = {
            name: at[np.isfinite(values[at]) & (values[at] != 0)] for name, at in candidates.items()
        }
        steps = np.random.default_rng(0).uniform(1, 2, len(candidates)) * tol.BUILD_STEP
        self._factors = dict(zip(candidates, 1 + steps, strict=True))
        self._ratios: dict[tuple[str, ...], Floats | None] = {}
        self._stuck: set[str] = set()
        self._followers = np.zeros(len(values), dtype=bool)  # the entries seen to follow others

    def origins(self, ranks: Mapping[str, int], inert: Collection[str]) -> Origins:
        """A copy is preferred to its source if it has a lower rank, or if it is one of several
        parts of it. Nothing can be computed from the `inert` candidates."""
        sources = [name for name in self._all if name not in inert]
        typed, copied = self._independent(list(self._all), sources), list[str]()
        for rank in (1, 1, 0) if self._files else (1, 0):  # a file's copy may have one in turn
            live = [name for name in typed if name not in self._stuck and name not in inert]
            others = [
                n for n in self._all if n not in {*typed, *copied} and min(ranks[n], 1) == rank
            ]
            if not others or not any(ranks[name] for name in live):
                continue
            copies = self._preferred(self._copies(live, others), ranks)
            first = self._independent(list(copies), [n for n in copies if n not in inert])
            copies = self._standing_in({name: copies[name] for name in first})
            copied += sorted(set[str]().union(*copies.values()))
            typed = [name for name in self._all if name in {*typed, *copies} - {*copied}]
        # A table with an entry of its own is no copy, but may still carry all of a file's effect.
        if files := [name for name in typed if name in self._files - self._stuck]:
            held = [name for name in typed if name not in self._files | self._stuck]
            copied += sorted({*files} - {*self._acting(files, held)})
            typed = [name for name in typed if name not in copied]
        computed = [name for name in self._all if name not in {*typed, *copied}]
        return Origins(typed, computed, copied, [name for name in typed if name in self._stuck])

    def seeds(self, name: str) -> Ints | None:
        """If some of its entries are computed from others of its own, those others."""
        at = self._movable[name]
        if not 0 < self._followers[at].sum() < len(at):
            return None
        for _, ratios in self._nudges([name]):
            follows = np.abs(ratios[at] / self._factors[name] - 1) > _UNMOVED
            if follows.any() and not follows.all():
                return np.asarray(at[~follows])
        return None

    def _independent(self, names: list[str], sources: list[str]) -> list[str]:
        """Those with an entry that does not follow the `sources`."""
        moved = np.zeros(len(self._parameters.values), dtype=bool)
        for group, ratios in self._nudges(sources):
            ratios = ratios.copy()
            for name in group:
                ratios[self._movable[name]] /= self._factors[name]
            moved |= np.abs(ratios - 1) > _UNMOVED
        self._followers |= moved
        return [n for n in names if not (len(at := self._movable[n]) and moved[at].all())]

    def _nudges(self, names: Sequence[str]) -> Iterator[tuple[tuple[str, ...], Floats]]:
        """Groups that can move at once, each with every parameter's ratio to its base value."""
        group = tuple(n for n in names if len(self._movable[n]) and n not in self._stuck)
        if not group:
            return
        if group not in self._ratios:
            built = self._build(self._edits(group))
            if built is None and len(group) == 1:  # it may be at its limit, as a share of 1 is
                self._factors[group[0]] = 2 - self._factors[group[0]]
                self._ratios = {known: r for known, r in self._ratios.items() if r is None}
                built = self._build(self._edits(group))
            if built and self._files & {*group} and np.isnan(built.values).any():
                built = None  # a column gives the labels of a table, whose entries are then lost
            with np.errstate(all="ignore"):
                self._ratios[group] = built.values / self._parameters.values if built else None
        if (ratios := self._ratios[group]) is not None:
            yield group, ratios
        elif len(group) == 1:
            self._stuck.add(group[0])
        else:
            counts = [name for name in group if self._is_count(name)]
            first = counts if 0 < len(counts) < len(group) else group[: len(group) // 2]
            yield from self._nudges(first)
            yield from self._nudges([name for name in group if name not in first])

    def _is_count(self, name: str) -> bool:
        values = self._parameters.values[self._movable[name]]
        return len(values) == 1 and bool(values[0] == round(values[0]))

    def _copies(self, sources: list[str], names: list[str]) -> dict[str, set[str]]:
        """Those whose every entry is in proportion to one source, each with its sources."""
        count = len(self._parameters.values)
        owners, moves = np.full(count, -1), np.zeros(count, np.intp)
        for group, ratios in self._nudges(sources):
            moves += np.abs(ratios - 1) > _UNMOVED
            for name in group:
                owners[np.abs(ratios - self._factors[name]) <= _UNMOVED] = sources.index(name)
        owners[moves != 1] = -1
        found = {name: np.unique(owners[self._movable[name]]) for name in names}
        return {name: {sources[k] for k in own} for name, own in found.items() if own[0] >= 0}

    def _preferred(
        self, copies: dict[str, set[str]], ranks: Mapping[str, int]
    ) -> dict[str, set[str]]:
        def is_better(name: str, source: str) -> bool:
            is_part = len(self._all[name]) < len(self._all[source]) and len(copies[name]) == 1
            several = sum(own == {source} for own in copies.values()) > 1
            return ranks[name] < ranks[source] or (ranks[source] > 0 and is_part and several)

        return {n: own for n, own in copies.items() if all(is_better(n, each) for each in own)}

    def _standing_in(self, copies: dict[str, set[str]]) -> dict[str, set[str]]:
        """The copies whose sources have no other effect: with them held, the model is the same."""
        while copies:
            sources = sorted(set[str]().union(*copies.values()))
            acting = set(self._acting(sources, list(copies)))
            kept = {name: own for name, own in copies.items() if not own & acting}
            shared = any(own - acting for name, own in copies.items() if name not in kept)
            copies = kept
            if not shared:  # otherwise a source has lost one of its copies
                break
        return copies

    def _acting(self, sources: list[str], held: list[str]) -> list[str]:
        if (built := self._build(self._edits(sources, held))) and built.same:
            return []
        if len(sources) == 1:
            return sources
        half = len(sources) // 2
        return self._acting(sources[:half], held) + self._acting(sources[half:], held)

    def _edits(self, nudged: Sequence[str], held: Sequence[str] = ()) -> Edits:
        values = self._parameters.values
        moves = [Move(self._movable[name], "scale") for name in nudged]
        moves += [Move(self._movable[name], "set", values[self._movable[name]]) for name in held]
        amounts = [*(self._factors[name] for name in nudged), *(1.0 for _ in held)]
        return Editor(self._parameters, moves).at(np.array(amounts))
