"""Control groups, as files in a scratch folder."""

import os

import pytest

from relcore import _threads
from relcore._quota import cpu_quota

V1 = "5:cpuset:/other\n4:cpu,cpuacct:/docker/abc\n1:name=systemd:/docker/abc\n0::/docker/abc\n"


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "5000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, None),
        ("0::/a/b\n", {"a/cpu.max": "150000 50000\n", "a/b/cpu.max": "800000 100000\n"}, 3),
        ("0::/a/b\n", {"a/cpu.max": "max 100000\n", "a/b/cpu.max": "400000 100000\n", "c/cpu.max": "1 1\n"}, 4),
        (V1, version_1("cpu/docker/abc", 400000) | version_1("cpu", -1) | version_1("cpu/other", 1000), 4),
        (V1, version_1("cpu", 150000), 2),  # inside the container, its own group is the top one
        (V1, version_1("cpu", -1), None),
        ("0::/\n", {"cpu.max": "100000 0\n"}, None),
        ("nonsense\n\n", {"cpu.max": "nonsense\n"}, None),
        ("0::/\n", {}, None),
    ],
)
def test_the_quota_is_the_tightest_one_rounded_up(groups, files, expected, tmp_path):
    placed = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    for name, text in placed.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(str(tmp_path)) == expected


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert cpu_quota(str(tmp_path)) is None


@pytest.mark.parametrize(
    ("quota", "setting", "expected"), [(None, "", 8), (3, "", 3), (20, "", 8), (3, "2", 2), (3, "5", 5), (3, "50", 8)]
)
def test_the_quota_sets_the_default_and_affinity_sets_the_most(quota, setting, expected, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(_threads, "_quota", lambda: quota)
    monkeypatch.setenv("RELCORE_THREADS", setting)
    assert _threads.thread_limit() == expected
