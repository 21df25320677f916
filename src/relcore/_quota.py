"""The CPU quota of a container or a service on Linux, from its control groups."""

from pathlib import Path, PurePosixPath


def cpu_quota(root: str = "/") -> int | None:
    """The CPUs' worth of time that this process may take, rounded up, or None if there is no limit.

    The tightest limit of the process's group and those above it applies. A container may see its own group as the top
    one, while it is still named by its place on the host, so a folder that is missing is passed over.
    """
    top, quotas = Path(root, "sys/fs/cgroup"), []
    for line in _read(Path(root, "proc/self/cgroup")).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        below = PurePosixPath(group.lstrip("/"))
        for folder in (below, *below.parents):
            if not controllers:  # version 2
                quotas.append(_cpus(top / folder / "cpu.max"))
            elif "cpu" in controllers.split(","):
                place = top / "cpu" / folder
                quotas.append(_cpus(place / "cpu.cfs_quota_us", place / "cpu.cfs_period_us"))
    return min(filter(None, quotas), default=None)


def _cpus(*files: Path) -> int | None:
    """The files hold a quota and its period. A quota of "max" or -1 is no limit."""
    try:
        quota, period = map(int, " ".join(map(_read, files)).split())
    except ValueError:
        return None
    return -(-quota // period) if quota > 0 and period > 0 else None


def _read(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
