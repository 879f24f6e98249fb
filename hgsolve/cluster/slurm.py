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

from hgsolve.cluster.folder import LOGS, SweepRun, replace_text
from hgsolve.cluster.launch import RUN_COMMAND
from hgsolve.cluster.prepare import Workload
from hgsolve.runtime.errors import InputError, RunError
from hgsolve.runtime.machine import MEBIBYTE, parse_bytes

_DEFAULT_ARRAY_SIZE = 1001  # Slurm's own default for MaxArraySize
_GROWING_MEBIBYTES = 4096  # nothing says beforehand how far a basis will grow
_WARNING_SECONDS = 120
_SHORT_NAMES = {"-a": "--array", "-c": "--cpus-per-task", "-t": "--time"}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


@dataclass(frozen=True)
class SbatchOptions:
    """The user's own options, each as its words."""

    groups: tuple[tuple[str, ...], ...]

    @classmethod
    def from_words(cls, words: Sequence[str]) -> "SbatchOptions":
        groups: list[tuple[str, ...]] = []
        for word in words:
            if _UNPRINTABLE.search(word):
                raise InputError(f"a batch script cannot hold the option {word!r}", "Write it on one line.")
            if word.startswith("-"):
                groups.append((word,))
            elif groups and len(groups[-1]) == 1 and "=" not in groups[-1][0]:
                groups[-1] += (word,)
            else:
                raise InputError(
                    f"{word!r} is no option of sbatch", "Write options as in `-- --time=2:00:00`."
                )
        options = cls(tuple(groups))
        for name in ("--array", "--wrap"):
            if options.value(name) is not None:
                remedy = "Leave it out. To limit how many runs go at once, use --jobs."
                raise InputError(f"sbatch's {name} would replace the sweep's own array", remedy)
        return options

    def value(self, name: str) -> str | None:
        """Of the last option with this long name, or with its short form."""
        for first, *rest in reversed(self.groups):
            given, _, attached = first.partition("=")
            if first[:2] in _SHORT_NAMES:
                given, attached = _SHORT_NAMES[first[:2]], first[2:]
            if given == name:
                return rest[0] if rest else attached
        return None

    def memory_bytes(self) -> int | None:
        stated = self.value("--mem")
        return None if stated in (None, "0") else parse_bytes(stated, "--mem")  # 0 asks for a whole node

    def sets_memory(self) -> bool:
        return any(self.value(name) is not None for name in ("--mem", "--mem-per-cpu", "--mem-per-gpu"))


def require_sbatch() -> None:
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
) -> list[Path]:
    """As many scripts as the site's limit on arrays makes necessary."""
    array_size = _largest_array()
    folder, runs, step = workload.sweep.folder, workload.unfinished, max(array_size, 1)
    for stale in folder.glob("slurm-[0-9]*.sh"):
        stale.unlink()
    scripts = []
    for number, first in enumerate(range(0, len(runs), step), 1):
        part = runs[first : first + step]
        array = [(f"--array=0-{len(part) - 1}{f'%{jobs}' if jobs else ''}",)] if array_size else []
        directives = [*array, *_resources(workload, options, threads), *options.groups]
        scripts.append(folder / f"slurm-{number}.sh")
        replace_text(scripts[-1], _script(directives, folder, part))
    return scripts


def submit(script: Path) -> str:
    """The job's id."""
    command = ["sbatch", "--parsable", str(script.absolute())]
    answer = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if answer.returncode:
        raise RunError(f"sbatch refused {script}:\n{answer.stderr.strip()}")
    return answer.stdout.strip().rpartition("\n")[2].partition(";")[0]


def _resources(workload: Workload, options: SbatchOptions, threads: int | None) -> list[tuple[str]]:
    resources = [
        "--job-name=" + _UNPRINTABLE.sub(" ", workload.sweep.name),
        "--ntasks=1",
        f"--signal=B:USR1@{_warning_seconds(options.value('--time'))}",
        "--requeue",
        "--open-mode=append",
        f"--output={_log_pattern(workload.sweep.folder)}",
    ]
    if options.value("--cpus-per-task") is None:
        resources.append(f"--cpus-per-task={threads or 1}")
    if not options.sets_memory():
        # The margin covers the compiler, which a first run loads on top of what the plan counts.
        mebibytes = math.ceil(1.25 * workload.memory_bytes / MEBIBYTE) + 512
        resources.append(f"--mem={max(mebibytes, _GROWING_MEBIBYTES if workload.grows else 0)}M")
    return [(resource,) for resource in resources]


def _warning_seconds(time_limit: str | None) -> int:
    """How long before the limit the signal comes. A short job must keep most of its time for work."""
    found = re.fullmatch(r"(\d+)|(?:(\d+):)?(\d+):\d+", time_limit or "")  # M, M:S or H:M:S
    minutes = int(found[1] or found[3]) + 60 * int(found[2] or 0) if found else 0
    return min(_WARNING_SECONDS, 15 * minutes or _WARNING_SECONDS)


def _log_pattern(folder: Path) -> str:
    """Where Slurm's own messages go. Its patterns cannot express a backslash or a line break."""
    logs = str(folder.absolute() / LOGS)
    return (
        "/dev/null"
        if "\\" in logs or _UNPRINTABLE.search(logs)
        else f"{logs.replace('%', '%%')}/slurm-%A.log"
    )


def _script(directives: Sequence[Sequence[str]], folder: Path, runs: Sequence[SweepRun]) -> str:
    parts = {
        "DIRECTIVES": "\n".join("#SBATCH " + " ".join(map(_directive_word, words)) for words in directives),
        "FOLDER": _shell_word(str(folder.absolute())),
        "RUNS": "\n".join(
            f"    {run.name}  # {_UNPRINTABLE.sub(' ', run.label)}".rstrip("# ") for run in runs
        ),
        "COMMAND": " ".join(map(_shell_word, RUN_COMMAND)),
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
    if not _UNPRINTABLE.search(word):
        return shlex.quote(word)
    octets = word.encode(errors="surrogateescape")
    return "$'" + "".join(chr(o) if 32 <= o < 127 and o not in b"'\\" else f"\\{o:03o}" for o in octets) + "'"
