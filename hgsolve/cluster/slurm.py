"""A sweep as Slurm job arrays: the scripts, and their submission."""

import math
import re
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from hgsolve.cluster.folder import LOGS, SCRIPTS, SweepRun, replace_text
from hgsolve.cluster.prepare import Workload
from hgsolve.cluster.sbatch import UNPRINTABLE, SbatchOptions
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.machine import MEBIBYTE

_DEFAULT_ARRAY_SIZE = 1001  # Slurm's own default for MaxArraySize
_GROWING_MEBIBYTES = 4096  # nothing says beforehand how far a basis will grow
_WARNING_SECONDS = 120  # between the signal and the time limit
_WARNING_SHARE = 0.25  # of a short limit, at most: the rest is for work
_EARLY_SECONDS = 60  # by which Slurm may send the signal sooner than it was asked to


@dataclass(frozen=True)
class Script:
    """A batch script, with the options of its #SBATCH lines, each as its words."""

    path: Path
    options: Sequence[Sequence[str]]


def require_sbatch() -> None:
    """Refuse --slurm on a machine without sbatch."""
    if not shutil.which("sbatch"):
        remedy = (
            "Run this on the cluster's login node, or install Slurm's client (Debian's slurm-client).\n"
            "--dry-run writes the script without it, and --jobs runs the sweep here."
        )
        raise InputError("--slurm needs sbatch, which is not on the PATH", remedy)


def _largest_array() -> int:
    """The most tasks that the site takes in one array; 0 if it takes no arrays."""
    try:
        answer = subprocess.run(["scontrol", "show", "config"], capture_output=True, timeout=30, check=True)
    except (OSError, subprocess.SubprocessError):
        return _DEFAULT_ARRAY_SIZE
    limits = re.findall(rb"(?:MaxArraySize|max_array_tasks)\s*=\s*(\d+)", answer.stdout)
    return min(map(int, limits), default=_DEFAULT_ARRAY_SIZE)


def write_scripts(
    workload: Workload, options: SbatchOptions, threads: int | None, jobs: int | None
) -> list[Script]:
    """Write the sweep's job scripts, as many as the site's limit on arrays makes necessary."""
    array_size = _largest_array()
    folder, runs, step = workload.sweep.folder, workload.unfinished, max(array_size, 1)
    for stale in folder.glob(SCRIPTS):
        stale.unlink()
    scripts = []
    for number, first in enumerate(range(0, len(runs), step), 1):
        part = runs[first : first + step]
        array = [(f"--array=0-{len(part) - 1}{f'%{jobs}' if jobs else ''}",)] if array_size else []
        directives = [*array, *_resources(workload, options, threads), *options.groups]
        scripts.append(Script(folder / f"slurm-{number}.sh", directives))
        replace_text(scripts[-1].path, _script(directives, workload, part, options))
    return scripts


def submit(script: Script) -> str:
    """The job's id. SBATCH_* variables override a script's lines, so the command line repeats those."""
    words = [word for option in script.options for word in option]
    command = ["sbatch", "--parsable", *words, str(script.path.absolute())]
    answer = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if answer.returncode:
        raise RunError(f"sbatch refused {script.path}:\n{answer.stderr.strip()}")
    return answer.stdout.strip().rpartition("\n")[2].partition(";")[0]


def _resources(workload: Workload, options: SbatchOptions, threads: int | None) -> list[tuple[str]]:
    resources = [
        "--job-name=" + UNPRINTABLE.sub(" ", workload.sweep.name),
        "--ntasks=1",
        f"--signal=B:USR1@{_warning_seconds(options.time_limit())}",
        "--requeue",
        "--open-mode=append",
        f"--output={_log_pattern(workload.sweep.folder)}",
    ]
    if options.value("--cpus-per-task") is None:
        resources.append(f"--cpus-per-task={threads or 1}")
    if memory := options.memory():
        if options.value(memory[0]) is None:  # a variable gives it
            resources.append("=".join(memory))
    else:
        # The margin covers the compiler, which a first run loads on top of what the plan counts.
        mebibytes = math.ceil(1.25 * workload.memory_bytes / MEBIBYTE) + 512
        resources.append(f"--mem={max(mebibytes, _GROWING_MEBIBYTES if workload.grows else 0)}M")
    return [(resource,) for resource in resources]


def _warning_seconds(time_limit: int | None) -> int:
    return min(_WARNING_SECONDS, int(_WARNING_SHARE * time_limit)) if time_limit else _WARNING_SECONDS


def _seconds_of_work(options: SbatchOptions) -> int:
    """For how long a task puts off the warning, where coming early it would take much of a short limit."""
    limit = options.time_limit()
    if limit is None or _WARNING_SHARE * limit >= _WARNING_SECONDS + _EARLY_SECONDS:
        return 0
    warning = options.warning_seconds()
    return max(limit - (_warning_seconds(limit) if warning is None else warning), 0)


def _log_pattern(folder: Path) -> str:
    """Where Slurm's own messages go. Its patterns cannot express a backslash or a line break."""
    logs = str(folder.absolute() / LOGS)
    return (
        "/dev/null" if "\\" in logs or UNPRINTABLE.search(logs) else f"{logs.replace('%', '%%')}/slurm-%A.log"
    )


def _script(
    directives: Sequence[Sequence[str]], workload: Workload, runs: Sequence[SweepRun], options: SbatchOptions
) -> str:
    parts = {
        "DIRECTIVES": "\n".join("#SBATCH " + " ".join(map(_directive_word, words)) for words in directives),
        "FOLDER": _shell_word(str(workload.sweep.folder.absolute())),
        "RUNS": "\n".join(
            f"    {run.name}  # {UNPRINTABLE.sub(' ', run.label)}".rstrip("# ") for run in runs
        ),
        "WORK": str(_seconds_of_work(options)),
        "INHERITED": " ".join(options.unused_memory_variables()),
        "COMMAND": " ".join(map(_shell_word, workload.command)),
    }
    template = files("hgsolve.cluster").joinpath("array.sh").read_text(encoding="utf-8")
    return re.sub("@([A-Z]+)@", lambda found: parts[found[1]], template)


def _directive_word(word: str) -> str:
    """sbatch reads these lines itself. It knows quotes and backslashes, and expands nothing."""
    if re.fullmatch(r"[\w%+,./:=@-]+", word):
        return word
    return '"' + re.sub(r"""(["'\\#])""", r"\\\1", word) + '"'


def _shell_word(word: str) -> str:
    """Always on one line: sbatch refuses a script with a carriage return in it."""
    if not UNPRINTABLE.search(word):
        return shlex.quote(word)
    octets = word.encode(errors="surrogateescape")
    return "$'" + "".join(chr(o) if 32 <= o < 127 and o not in b"'\\" else f"\\{o:03o}" for o in octets) + "'"
