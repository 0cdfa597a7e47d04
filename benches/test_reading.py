"""How fast the command starts and tables load."""

import random
import subprocess
import sys

import openpyxl
import pandas
import pytest

import flowrel as fr

HEADER = ["name", "from", "to", "capacity", "availability"]


def rows(count):
    """Links whose numbers nearly all differ, so that no cache helps."""
    rng = random.Random(count)
    for number in range(count):
        ends = (f"site{rng.randrange(count // 2)}" for _ in range(2))
        yield [f"L{number}", *ends, round(rng.uniform(1, 400), 2), round(rng.uniform(0.99, 1), 7)]


def table(kind, count, folder):
    path = folder / f"links.{kind}"
    if kind == "frame":
        return pandas.DataFrame(rows(count), columns=HEADER)
    if kind == "json":
        fr.write(fr.read(table("frame", count, folder)), path)
    elif kind == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in [HEADER, *rows(count)]:
            sheet.append(row)
        book.save(path)
    elif kind == "csv":
        path.write_text("\n".join(",".join(map(str, row)) for row in [HEADER, *rows(count)]))
    else:
        lines = (f"{name};Zürich {a};Zürich {b};{c}G;{100 * p:.5f}%" for name, a, b, c, p in rows(count))
        path.write_text("\n".join([";".join(HEADER), *lines]).replace(".", ","), encoding="utf-16")
    return path


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("csv", 10_000),
        ("csv", 1_000_000),
        *((kind, 100_000) for kind in ("csv", "continental", "xlsx", "frame", "json")),
    ],
)
def test_table(benchmark, tmp_path, capsys, kind, count):
    source = table(kind, count, tmp_path)
    network = benchmark.pedantic(fr.read, (source,), rounds=3 if count < 1_000_000 else 1)
    assert len(network.links) == count
    with capsys.disabled():
        print(f"\n{kind}, {count:,} links: {benchmark.stats['min']:.2f} s (target {count / 50_000:g} s)")


def test_help(benchmark, capsys):
    command = [sys.executable, "-m", "flowrel", "--help"]
    done = benchmark.pedantic(subprocess.run, (command,), {"capture_output": True}, rounds=10)
    assert b"reliability" in done.stdout
    with capsys.disabled():
        print(f"\nflowrel --help: {benchmark.stats['min']:.3f} s (target 0.2 s)")
