"""c/arena.h, in a small program of its own that is built with AddressSanitizer."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest

import relcore

PROGRAM = """
#include <stdio.h>
#include "arena.h"

typedef struct {
    double *numbers, *inner, *aligned, *last;
    int *counts;
} parts;

static void lay_out_inner(parts *p, relcore_arena *arena) {
    relcore_arena_align(arena);
    RELCORE_TAKE(arena, p->aligned, 3);
    RELCORE_TAKE(arena, p->last, 3);
}

static void lay_out(parts *p, size_t inner_size, relcore_arena *arena) {
    RELCORE_TAKE(arena, p->counts, 3);
    RELCORE_TAKE(arena, p->numbers, 3);
    RELCORE_TAKE(arena, p->inner, inner_size);
}

/* Write to item argv[2] of the array whose name starts with the letter argv[1]. */
int main(int argc, char **argv) {
    parts p;
    relcore_arena outer = {0}, inner = {0};
    lay_out_inner(&p, &inner);
    lay_out(&p, inner.size, &outer);
    if (argc != 3 || !relcore_arena_allocate(&outer)) return 2;
    lay_out(&p, inner.size, &outer);
    inner = relcore_arena_in(p.inner);
    lay_out_inner(&p, &inner);
    int i = atoi(argv[2]);
    if (argv[1][0] == 'c') p.counts[i] = 1;
    if (argv[1][0] == 'n') p.numbers[i] = 1;
    if (argv[1][0] == 'a') p.aligned[i] = 1;
    if (argv[1][0] == 'l') p.last[i] = 1;
    printf("%d", (int)((uintptr_t)p.aligned % 64));
    free(outer.memory);
    return 0;
}
"""


def run(*command):
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    environment["ASAN_OPTIONS"] = "detect_leaks=0:symbolize=0"
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arena")
    compiler = [*shlex.split(os.environ.get("CC", "cc")), "-fsanitize=address"]
    (folder / "empty.c").write_text("int main(void) { return 0; }")
    try:
        works = not run(*compiler, folder / "empty.c", "-o", folder / "empty").returncode
    except FileNotFoundError:
        works = False
    if not works:
        pytest.skip("There is no C compiler with AddressSanitizer.")
    (folder / "arena.c").write_text(PROGRAM)
    built = run(*compiler, f"-I{Path(relcore.get_include()).parent / 'c'}", folder / "arena.c", "-o", folder / "arena")
    assert built.returncode == 0, built.stderr
    return folder / "arena"


@pytest.mark.parametrize("array", ["counts", "numbers", "aligned", "last"])
def test_the_sanitizer_allows_the_last_item_of_an_array_and_catches_the_next(program, array):
    inside = run(program, array, "2")
    assert (inside.returncode, inside.stdout, inside.stderr) == (0, "0", "")
    assert "AddressSanitizer: use-after-poison" in run(program, array, "3").stderr


@pytest.mark.parametrize("array", ["numbers", "last"])
def test_the_sanitizer_catches_a_write_before_an_array(program, array):
    assert "AddressSanitizer: use-after-poison" in run(program, array, "-1").stderr
