"""Lets a test step in before each file operation that results/ makes."""

import errno
import io
import os
import sys
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import hgsolve.results

_RESULTS = str(Path(hgsolve.results.__file__).parent)
_SYSTEM_CALLS = {io.open, os.open, os.close, os.fsync, os.replace, os.unlink, os.mkdir, os.rmdir}
_FILE_METHODS = {"write", "writelines", "flush", "seek", "truncate", "close", "__exit__"}
_NEED_ROOM = {"write", "writelines", "flush", "truncate", "fsync", "mkdir", "replace"}


def _is_file_operation(function):
    owner = getattr(function, "__self__", None)
    if isinstance(owner, io.BufferedWriter | io.BufferedRandom | io.FileIO):
        return function.__name__ in _FILE_METHODS
    return isinstance(owner, ModuleType) and function in _SYSTEM_CALLS


def _called_by_results(frame):
    while frame and "pathlib" in frame.f_code.co_filename:
        frame = frame.f_back
    return frame and frame.f_code.co_filename.startswith(_RESULTS)


@contextmanager
def before_each_file_operation(action):
    """What `action(name)` raises, the operation raises, and that ends the watch."""

    def watch(frame, event, function):
        if event == "c_call" and _called_by_results(frame) and _is_file_operation(function):
            action(function.__name__)

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)


def remains_of_every_kill(folder, work):
    """Each different content that `folder` has before a file operation of `work()`, and the last.

    That is just what a kill at that moment leaves: what a process still buffers is not in its files.
    """
    seen = []

    def look(_):
        files = {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}
        # Nothing reads a draft, so one moment of each is enough.
        gist = {name: data for name, data in files.items() if name.suffix != ".new"}, set(files)
        if not seen or gist != seen[-1][0]:
            seen.append((gist, files))

    with before_each_file_operation(look):
        work()
    look(None)
    return [files for _, files in seen]


def lay_out(files, folder):
    folder.mkdir()
    for name, data in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)
    return folder


@contextmanager
def disk_full_at(number, code=errno.ENOSPC):
    """One operation fails: the first of the number-th run of like operations that need room.

    Yields a list that holds the error once it has been raised.
    """
    names, raised = [], []

    def fail(name):
        if name in _NEED_ROOM and names[-1:] != [name]:
            names.append(name)
            if len(names) > number:
                raised.append(OSError(code, os.strerror(code)))
                raise raised[0]

    with before_each_file_operation(fail):
        yield raised
