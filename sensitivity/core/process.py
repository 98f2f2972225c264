"""Keeps what the user's code does to Python's global state away from the caller.

Saving and restoring is not enough where there are threads: the others would see the change
meanwhile. So inside `isolated`, one thread and those that it starts have their own streams,
`sys.argv`, `sys.path`, logging, warning filters and random generators. One runs at a time.
"""

import contextlib
import copy
import functools
import gc
import logging
import os
import random
import re
import sys
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from types import ModuleType, SimpleNamespace
from typing import Any, TextIO

import numpy as np

Patch = tuple[Any, str, Any]  # a class or module, an attribute's name, and its value for now
Context = contextlib.AbstractContextManager[Any]
_lock = threading.RLock()
_inside: set[threading.Thread] = set()


def is_inside() -> bool:
    return threading.current_thread() in _inside


def exclusive() -> Context:
    """Waits until no other thread is isolated, or has changed a setting of the whole process."""
    return contextlib.nullcontext() if is_inside() else _lock


def if_inside(ours: Callable[..., Any], others: Callable[..., Any]) -> Callable[..., Any]:
    """A function that is `ours` for the isolated threads, and `others` for the rest."""
    return lambda *given, **options: (ours if is_inside() else others)(*given, **options)


def shared(setting: Callable[[], Context]) -> Callable[[], Context]:
    """For a context that changes the whole process. The first thread to need it enters it, and
    the last one leaves it, so that none saves and later restores another's change."""
    lock, entered, users = threading.Lock(), contextlib.ExitStack(), 0

    @contextlib.contextmanager
    def joined() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                entered.enter_context(setting())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    entered.close()

    return joined


@shared
@contextlib.contextmanager
def room_to_build() -> Iterator[None]:
    """For reading or compiling a model, which makes many objects and no cycles of them."""
    limit, collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(limit, 7000))  # a recurrence nests one level for each period
    gc.disable()  # each collection would walk the whole model
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
        if collecting:
            gc.enable()


@contextlib.contextmanager
def patched(*patches: Patch) -> Iterator[None]:
    """For use inside `isolated`. Each attribute is the owner's own, or a new one."""
    before = [(owner, name, vars(owner).get(name)) for owner, name, _ in patches]
    try:
        for owner, name, value in patches:
            setattr(owner, name, value)
        yield
    finally:
        for owner, name, value in reversed(before):
            if value is None:
                delattr(owner, name)
            else:
                setattr(owner, name, value)


@contextlib.contextmanager
def isolated() -> Iterator[None]:
    if is_inside():
        yield
        return
    with _lock:
        start = threading.Thread.start

        def start_inside(thread: threading.Thread) -> None:
            _inside.add(thread)
            start(thread)

        try:
            _inside.add(threading.current_thread())
            with (
                patched((threading.Thread, "start", if_inside(start_inside, start))),
                _own_sys(),
                _own_logging(),
                _own_filters(),
                _own_generators(),
            ):
                yield
        finally:
            _inside.clear()


class Forwarding:
    """Stands for `stream` while it has one, and otherwise for this thread's `sys.NAME`."""

    def __init__(self, name: str, stream: TextIO | None = None) -> None:
        self._name, self.stream = name, stream

    def __getattr__(self, attribute: str) -> Any:
        current = self.stream or getattr(sys, self._name) or null_stream()
        return getattr(getattr(sys, f"__{self._name}__") if current is self else current, attribute)


def null_stream() -> TextIO:
    return stream_on(_null_device())


def stream_on(descriptor: int) -> TextIO:
    """A stream that the user's code may close or wrap without harm."""
    return open(descriptor, "w", 1, "utf-8", "backslashreplace", closefd=False)


@functools.cache
def _null_device() -> int:
    return os.open(os.devnull, os.O_WRONLY)


def _attribute(name: str, home: Callable[[Any], dict[str, Any]]) -> property:
    """An attribute that is stored in the dictionary that `home` gives for its object."""
    return property(lambda at: home(at)[name], lambda at, value: home(at).update({name: value}))


# `print` reads the dictionary of `sys` directly, so it finds these. They are never freed, since
# another thread may be in the middle of a `print`.
_FORWARDED = {name: Forwarding(name) for name in ("stdout", "stderr")}
_sys_of_ours: dict[str, Any] = {}
_sys_of_others: dict[str, Any] = {}


class _LikeModuleType(type):
    """The import system and some libraries write `type(sys)` for the class of all modules."""

    def __call__(cls, *arguments: Any) -> ModuleType:
        return ModuleType(*arguments)

    def __instancecheck__(cls, candidate: Any) -> bool:
        return isinstance(candidate, ModuleType)


class _SysByThread(ModuleType, metaclass=_LikeModuleType):
    stdout, stderr, argv, path = (
        _attribute(name, lambda _: _sys_of_ours if is_inside() else _sys_of_others)
        for name in ("stdout", "stderr", "argv", "path")
    )


@contextlib.contextmanager
def _own_sys() -> Iterator[None]:
    _sys_of_others.update(stdout=sys.stdout, stderr=sys.stderr, argv=sys.argv, path=sys.path)
    _sys_of_ours.update(_sys_of_others, argv=sys.argv[:], path=sys.path[:])
    kind = type(sys)
    try:
        sys.__class__ = _SysByThread
        vars(sys).update(_FORWARDED)
        yield
    finally:
        vars(sys).update(_sys_of_others)
        sys.__class__ = kind


@contextlib.contextmanager
def _own_logging() -> Iterator[None]:
    """Inside, a logger's settings start as copies of the caller's."""
    own: dict[Any, dict[str, Any]] = defaultdict(dict)

    def setting(name: str) -> property:
        def read(owner: Any) -> Any:
            if is_inside() and name not in own[owner]:
                own[owner][name] = {} if name == "_cache" else copy.copy(vars(owner)[name])
            return (own[owner] if is_inside() else vars(owner))[name]

        def write(owner: Any, value: Any) -> None:
            vars(owner).setdefault(name, copy.copy(value))  # a new logger outlives the run
            (own[owner] if is_inside() else vars(owner))[name] = value

        return property(read, write)

    names = ("handlers", "level", "propagate", "disabled", "_cache")
    patches = [(logging.Logger, name, setting(name)) for name in names]
    try:
        with patched(*patches, (logging.Manager, "_disable", setting("_disable"))):
            yield
    finally:
        for logger, settings in own.items():
            for handler in [h for h in settings.get("handlers", ()) if h not in logger.handlers]:
                if isinstance(handler, logging.FileHandler):
                    handler.close()
                elif isinstance(handler, logging.NullHandler) and logger.parent:
                    logger.addHandler(handler)  # of a library that was first imported inside


@contextlib.contextmanager
def _filters_where(applies: Callable[[], bool]) -> Iterator[Callable[..., None]]:
    """Gives a `warnings.filterwarnings` whose filters hold only if `applies`, and end with this."""
    added: list[tuple[Any, Any]] = []

    def add(
        action: str,
        message: str = "",
        category: type[Warning] = Warning,
        module: str = "",
        lineno: int = 0,
        append: bool = False,
    ) -> None:
        pattern = SimpleNamespace(match=lambda text: applies() and re.match(message, text, re.I))
        filters: Any = warnings.filters
        added.append((filters, (action, pattern, category, re.compile(module), lineno)))
        filters.insert(len(filters) if append else 0, added[-1][1])

    try:
        yield add
    finally:
        for filters, entry in added:
            for held_in in (filters, vars(warnings)["filters"]):  # which may be a copy by now
                with contextlib.suppress(ValueError):
                    held_in.remove(entry)


@contextlib.contextmanager
def warnings_ignored(message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    """In this thread only, which `warnings.catch_warnings` cannot do."""
    thread = threading.current_thread()
    with _filters_where(lambda: threading.current_thread() is thread) as add:
        add("ignore", message, category)
        yield


@contextlib.contextmanager
def _own_filters() -> Iterator[None]:
    def simple(action: str, category: type[Warning] = Warning, *rest: Any, **options: Any) -> None:
        add(action, "", category, "", *rest, **options)

    with (
        _filters_where(is_inside) as add,
        patched(
            (warnings, "filterwarnings", if_inside(add, warnings.filterwarnings)),
            (warnings, "simplefilter", if_inside(simple, warnings.simplefilter)),
        ),
    ):
        yield


@contextlib.contextmanager
def _own_generators() -> Iterator[None]:
    """The global generators start unseeded, so that code which gives them no seed is found out.

    SciPy holds NumPy's generator itself, so it is the other threads that draw from stand-ins.
    """
    python, numpy, patches = _stand_ins(type(np.random.mtrand.get_bit_generator()))
    python.setstate(random.getstate())
    numpy.set_state(np.random.get_state(legacy=False))
    with patched(*patches):
        try:
            _standing_in.set()
            random.seed()
            np.random.seed(random.getrandbits(32))
            yield
        finally:
            random.setstate(python.getstate())
            np.random.set_state(numpy.get_state(legacy=False))
            _standing_in.clear()


_standing_in = threading.Event()


@functools.cache
def _stand_ins(bit_generator: Any) -> tuple[random.Random, np.random.RandomState, list[Patch]]:
    def diverted(real: Any, stand_in: Any) -> Any:
        # A module that is imported meanwhile may keep this function for good.
        return lambda *given, **options: (
            stand_in if _standing_in.is_set() and not is_inside() else real
        )(*given, **options)

    python, numpy = random.Random(), np.random.RandomState(bit_generator())
    patches = [
        (module, name, diverted(getattr(module, name), getattr(stand_in, name)))
        for module, stand_in in ((random, python), (np.random, numpy))
        for name in module.__all__
        if hasattr(stand_in, name)
    ]
    return python, numpy, patches
