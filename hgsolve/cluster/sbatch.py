"""The user's options for sbatch, read as sbatch itself reads them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from hgsolve.runtime.errors import InputError
from hgsolve.runtime.machine import parse_bytes

UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")

# The options that a sweep must understand, with the variables that stand in for them.
_MEMORY = {
    "--mem": "SBATCH_MEM_PER_NODE",
    "--mem-per-cpu": "SBATCH_MEM_PER_CPU",
    "--mem-per-gpu": "SBATCH_MEM_PER_GPU",
}
_SHORT_NAMES = {"a": "--array", "c": "--cpus-per-task", "t": "--time"}
_LONG_NAMES = (*_MEMORY, *_SHORT_NAMES.values(), "--wrap", "--signal")

# Letters that take no value may stand in front, as in -Ht30.
_SHORT_OPTION = re.compile(r"-[HOQsvW]*([act])(.*)")
_NO_MEMORY = re.compile(r"0+(\.0*)?([KMGT]I?B?)?", re.IGNORECASE)
_TIME_LIMIT = re.compile(r"(?:([0-9]{1,9})-)?([0-9]{1,9}(?::[0-9]{1,9}){0,2})")


@dataclass(frozen=True)
class SbatchOptions:
    """The user's own options, each as its words."""

    groups: tuple[tuple[str, ...], ...]

    @classmethod
    def from_words(cls, words: Sequence[str]) -> "SbatchOptions":
        groups: list[tuple[str, ...]] = []
        for word in words:
            if UNPRINTABLE.search(word):
                raise InputError(f"a batch script cannot hold the option {word!r}", "Write it on one line.")
            if word.startswith("-") and word.strip("-"):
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
        """The value of the last option with this long name, however it is shortened."""
        for first, *rest in reversed(self.groups):
            given, attached = _name_and_value(first)
            if given == name:
                return rest[0] if rest else attached
        return None

    def memory(self) -> tuple[str, str] | None:
        """The option that sets the job's memory, and its value. Any option wins over any variable."""
        given = [(name, self.value(name)) for name in _MEMORY]
        given += [(name, _variable(variable)) for name, variable in _MEMORY.items()]
        return next(((name, value) for name, value in given if value is not None), None)

    def memory_bytes(self, threads: int | None) -> int | None:
        """The memory of one run, where the options say it. Zero asks for a whole node, of unknown size."""
        name, amount = self.memory() or ("", "0")
        if name == "--mem-per-gpu" or _NO_MEMORY.fullmatch(amount):
            return None
        cores = self.value("--cpus-per-task") or ""
        each = int(cores) if cores.isdecimal() else threads or 1
        return parse_bytes(amount, name) * (1 if name == "--mem" else each)

    def unused_memory_variables(self) -> list[str]:
        """The limits that Slurm does not set for this job, which so can only be its submitter's."""
        name, amount = self.memory() or ("--mem", "")
        used = None if _NO_MEMORY.fullmatch(amount) else name
        limits = {"--mem": "SLURM_MEM_PER_NODE", "--mem-per-cpu": "SLURM_MEM_PER_CPU"}
        return [variable for option, variable in limits.items() if option != used]

    def time_limit(self) -> int | None:
        """In seconds. None where there is no limit, or the partition's own holds."""
        found = _TIME_LIMIT.fullmatch(self.value("--time") or _variable("SBATCH_TIMELIMIT") or "")
        if not found:
            return None
        fields = [int(field) for field in found[2].split(":")]
        units = (3600, 60, 1) if found[1] or len(fields) == 3 else (60, 1)
        seconds = sum(field * unit for field, unit in zip(fields, units, strict=False))
        return 86400 * int(found[1] or 0) + seconds or None

    def warning_seconds(self) -> int | None:
        """How long before the time limit the user's own --signal is due. Slurm's default is a minute."""
        if (given := self.value("--signal")) is None:
            return None
        seconds = given.partition("@")[2]
        return int(seconds) if re.fullmatch("[0-9]{1,9}", seconds) else 60


def _variable(name: str) -> str | None:
    value = os.environ.get(name, "")
    return UNPRINTABLE.sub(" ", value).strip() or None


def overriding_variables() -> list[str]:
    """The variables of this environment that sbatch would put above a script's #SBATCH lines."""
    return sorted(name for name in os.environ if name.startswith("SBATCH_") or name == "SLURM_CLUSTERS")


def _name_and_value(word: str) -> tuple[str, str]:
    """A long option may be cut to any beginning that no other shares; sbatch refuses one that is shared."""
    if short := _SHORT_OPTION.fullmatch(word):
        return _SHORT_NAMES[short[1]], short[2]
    given, _, attached = word.partition("=")
    meant = [name for name in _LONG_NAMES if name.startswith(given)]
    return meant[0] if len(meant) == 1 else given, attached
