"""Writing a file: whole or not at all, never over an input, and with nothing of the user's lost."""

import hashlib
import itertools
import os
import shutil
import signal
import threading
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sensitivity.core.errors import InputError, warn

_ATTRIBUTE = "user.pvsens.sha256"
DRAFTS = ".pvsens-*.tmp"  # what a file is called until it is whole


def check_writable(path: Path, protected: Collection[Path] = ()) -> None:
    """Refuse a file that could not be written, before the work that fills it. Creates nothing."""
    with explained(path):
        target = Path(os.path.realpath(path))
        if target.exists() and any(p.exists() and target.samefile(p) for p in protected):
            raise InputError(f"{path} is an input of this run. Write the output somewhere else.")
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: {folder} is a file. Choose another folder.")
        for place in (folder, target):
            if place.exists() and not os.access(place, os.W_OK):
                raise InputError(f"Cannot write {path}: {place} is read-only. Choose another.")


def write_atomically(path: Path, data: bytes | str, protected: Collection[Path] = ()) -> None:
    """Write the file that a user asked for by name. Missing folders are made.

    A script that runs again must find its output under the same name. So a file that is there
    is replaced, but first copied to NAME.bak unless we wrote it and nobody has changed it since.
    """
    check_writable(path, protected)
    target, content = Path(os.path.realpath(path)), encoded(data)
    new = hashlib.sha256(content).hexdigest()
    with explained(path), _draft(target, content) as put_in_place:
        if target.exists() and digest_of(target) not in (new, _stamp_of(target)):
            names = (f"{target}.bak{n if n > 1 else ''}" for n in itertools.count(1))
            backup = next(name for name in names if not os.path.lexists(name))
            shutil.copy2(target, backup)
            warn(f"{path} may hold your work, so it was copied to {backup} before writing.")
        put_in_place()
    _stamp(target, new)


def replace_files(contents: Mapping[Path, bytes | str | None]) -> None:
    """Replace all these files or none, for a caller that knows that what is there may go.

    None deletes a file. Every new file is on the disk before the first old one is touched.
    """
    with ExitStack() as drafts:
        steps: dict[Path, Callable[[], None]] = {}
        for path, data in contents.items():
            with explained(path):
                if data is None:
                    steps[path] = path.unlink
                else:
                    check_writable(path)
                    target = Path(os.path.realpath(path))
                    steps[path] = drafts.enter_context(_draft(target, encoded(data)))
        replaced: dict[Path, bytes | None] = {}
        with _signals_postponed():
            try:
                for path, step in steps.items():
                    with explained(path):
                        old = path.read_bytes() if path.exists() else None
                        step()
                    replaced[path] = old
            except BaseException:  # on Windows, a workbook that is open cannot be replaced
                drafts.close()
                _restore(replaced)
                raise


def _restore(files: Mapping[Path, bytes | None]) -> None:
    for path, old in reversed(list(files.items())):
        with suppress(OSError):  # the first error is the one to report
            if old is None:
                path.unlink()
            else:
                path.write_bytes(old)


@contextmanager
def _signals_postponed() -> Iterator[None]:
    """Ctrl-C and `kill` take effect after the block. Only the main thread can arrange that."""
    in_main = threading.current_thread() is threading.main_thread()
    stops = [each for each in (signal.SIGINT, signal.SIGTERM) if in_main]
    received: list[int] = []
    handlers = {
        each: signal.signal(each, lambda number, _: received.append(number))
        for each in stops
        if signal.getsignal(each) is not None  # a handler set outside Python cannot be put back
    }
    try:
        yield
    finally:
        for each, handler in handlers.items():
            signal.signal(each, handler)
        if received:
            signal.raise_signal(received[0])


def encoded(data: bytes | str) -> bytes:
    return data.encode(errors="replace") if isinstance(data, str) else data


def digest_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@contextmanager
def _draft(target: Path, content: bytes) -> Iterator[Callable[[], None]]:
    """Write a whole copy beside the target, and give the function that puts it in place.

    So readers see the old file or the new, never a part. On Linux the copy has no name until
    then, and a process that is killed leaves nothing behind.
    """
    draft = target.with_name(DRAFTS.replace("*", uuid.uuid4().hex))
    target.parent.mkdir(parents=True, exist_ok=True)
    unnamed = _open_unnamed(target.parent)

    def put_in_place() -> None:
        if unnamed is not None:
            try:  # with a src_dir_fd, Python follows the link in /proc
                os.link(f"/proc/self/fd/{unnamed}", draft, src_dir_fd=unnamed)
            except OSError:
                draft.write_bytes(content)
        with suppress(OSError):  # there is no old file, or this drive keeps no permissions
            shutil.copymode(target, draft)
        draft.replace(target)

    try:
        with open(draft if unnamed is None else unnamed, "wb", closefd=unnamed is None) as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        yield put_in_place
    finally:
        draft.unlink(missing_ok=True)
        if unnamed is not None:
            os.close(unnamed)


def _open_unnamed(folder: Path) -> int | None:
    with suppress(AttributeError, OSError):
        return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


def _stamp(path: Path, digest: str) -> None:
    """Note what we wrote: in an extended attribute, or where there are none in a hidden file."""
    try:
        os.setxattr(path, _ATTRIBUTE, digest.encode())
    except (AttributeError, OSError):
        with suppress(InputError):  # a lost stamp costs only a needless copy
            replace_files({_beside(path): digest})


def _stamp_of(path: Path) -> str:
    with suppress(AttributeError, OSError):
        return os.getxattr(path, _ATTRIBUTE).decode(errors="replace")
    with suppress(OSError):
        return _beside(path).read_text(errors="replace")
    return ""


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.pvsens")


def destination(out: Path, command: str) -> Path:
    """A folder, or a name with no suffix, stands for a CSV file in it."""
    out = out.expanduser()
    return out / f"{command}.csv" if out.is_dir() or not out.suffix else out


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Close the file if another program "
            "has it open, or choose another place."
        ) from error
