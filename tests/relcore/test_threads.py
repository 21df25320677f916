import threading

import pytest

from relcore import _threads
from relcore._threads import run_chunks, run_each, thread_limit


@pytest.mark.parametrize("n", [0, 1, 1999, 2048, 100_003, 10**9])
def test_chunks_cover_the_range_in_order_whatever_the_threads(n, monkeypatch):
    chunks = run_chunks(n, lambda start, stop: (start, stop), smallest=1000)
    starts, stops = zip(*chunks, strict=True)
    assert (*starts, n) == (0, *stops)
    assert all(start % 128 == 0 and stop - start >= min(n, 1000) for start, stop in chunks)
    monkeypatch.setenv("RELCORE_THREADS", "1")
    assert run_chunks(n, lambda start, stop: (start, stop), smallest=1000) == chunks


def test_the_limit_is_read_at_each_call(monkeypatch):
    monkeypatch.setenv("RELCORE_THREADS", "1")
    assert set(run_chunks(10**6, lambda *_: threading.get_ident())) == {threading.get_ident()}
    monkeypatch.setenv("RELCORE_THREADS", "many")
    with pytest.raises(ValueError, match="RELCORE_THREADS is 'many'"):
        thread_limit()


def test_an_error_on_another_thread_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(_threads, "thread_limit", lambda: 2)
    both, caller = threading.Barrier(2, timeout=30), threading.get_ident()

    def work(start, stop):
        both.wait()
        if threading.get_ident() != caller:
            raise MemoryError

    with pytest.raises(MemoryError):
        run_chunks(256, work, smallest=128)


@pytest.mark.parametrize("count", [0, 1, 7])
def test_each_item_is_done_once_and_in_order_whether_or_not_it_is_shared(count):
    assert run_each(count, lambda k: k * k) == [k * k for k in range(count)]
    assert run_each(count, lambda _: threading.get_ident(), is_shared=False) == [threading.get_ident()] * count
