"""Every writer keeps links and modes, takes any name, and writes whole or not at all."""

import errno
import os
import stat

import pytest

import denguekit as dk

pytestmark = [
    pytest.mark.skipif(os.name == "nt", reason="needs POSIX links and modes"),
    pytest.mark.usefixtures("no_pictures"),
]

SIMULATE = "simulate sex --times 1,2 --outputs I_m"
WRITERS = pytest.mark.parametrize(
    ("words", "ending", "start"),
    [
        (f"{SIMULATE} --out", ".csv", b"t,I_m\n"),
        (f"{SIMULATE} --plot", ".png", b"picture"),
        ("sweep sex --vary beta_h --points 2 --times 1 --outputs I_m --out", ".csv", b"run,"),
    ],
    ids=["table", "figure", "sweep"],
)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def full_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def umask():
    before = os.umask(0o027)
    yield
    os.umask(before)


@WRITERS
@pytest.mark.usefixtures("umask")
def test_links_and_modes_are_kept(command, tmp_path, words, ending, start):
    link, target = tmp_path / f"link{ending}", tmp_path / "not yet" / "target"
    link.symlink_to("between")
    (tmp_path / "between").symlink_to(target)
    command(*words.split(), link)
    assert mode(target) == 0o640
    for wanted in (0o600, 0o755, 0o444):
        target.write_text("earlier")
        target.chmod(wanted)
        command(*words.split(), link)
        assert link.is_symlink()
        assert target.read_bytes().startswith(start)
        assert mode(target) == wanted
    assert list(target.parent.iterdir()) == [target]


@WRITERS
@pytest.mark.parametrize("stem", ["a" * 251, "é" * 125, "🦟" * 62], ids=["ascii", "two bytes", "four bytes"])
def test_the_longest_names_are_written(command, tmp_path, words, ending, start, stem):
    command(*words.split(), path := tmp_path / (stem + ending))
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes().startswith(start)


@WRITERS
def test_a_pipe_is_written_to(command, tmp_path, words, ending, start):
    os.mkfifo(pipe := tmp_path / f"pipe{ending}")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        command(*words.split(), pipe)
        assert reader.read().startswith(start)
    assert pipe.is_fifo()


def test_an_open_descriptor_is_added_to(command, tmp_path):
    with open(tmp_path / "log", "a") as log:
        print("before", file=log, flush=True)
        command(*SIMULATE.split(), "--out", f"/dev/fd/{log.fileno()}")
        print("after", file=log)
    assert (tmp_path / "log").read_text() == f"before\n{command(*SIMULATE.split())}after\n"


@pytest.mark.parametrize("earlier", ["short", "long" * 100], ids=len)
def test_a_hard_link_is_written_through(command, tmp_path, earlier):
    (tmp_path / "first.csv").write_text(earlier)
    os.link(tmp_path / "first.csv", tmp_path / "second.csv")
    command(*SIMULATE.split(), "--out", tmp_path / "second.csv")
    assert set(content(tmp_path).values()) == {command(*SIMULATE.split()).encode()}


@WRITERS
def test_a_failure_leaves_a_links_target_as_it_was(command, tmp_path, monkeypatch, words, ending, start):
    (tmp_path / "target").write_text("earlier")
    (link := tmp_path / f"link{ending}").symlink_to("target")
    before = content(tmp_path)
    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space" in command(*words.split(), link, status=1)
    assert content(tmp_path) == before


@pytest.mark.parametrize("name", ["loop", "folder", "a" * 256], ids=lambda name: name[:6])
def test_what_cannot_be_written_is_named(command, tmp_path, name):
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "folder").mkdir()
    assert f"{tmp_path / name}'" in command(*SIMULATE.split(), "--out", tmp_path / name, status=1)
    assert (tmp_path / "loop").is_symlink()


def test_a_scaffold_is_written_through_a_link_but_over_nothing(command, tmp_path):
    (link := tmp_path / f"{'m' * 250}.toml").symlink_to("target.toml")
    command("new", "model", link)
    assert dk.load_model(tmp_path / "target.toml").name == "m" * 250
    assert "exists already" in command("new", "model", link, status=2)


@pytest.mark.usefixtures("umask")
def test_a_sweep_goes_through_a_link_to_nothing(tmp_path):
    (tmp_path / "link").symlink_to("runs")
    dk.sweep_to_folder("sex", {"beta_h": [1, 2]}, [1], ["I_m"], folder=tmp_path / "link")
    assert dk.SweepFolder(tmp_path / "runs").done == 2
    assert {mode(path) for path in (tmp_path / "runs").iterdir()} == {0o640}


@pytest.fixture
def run(study_file, tmp_path):
    """Run a study into `out`, with a title and a seed that tell its files from another run's."""

    def study(seed, *changes):
        path = study_file(*changes, top=f'title = "Run {seed}"\nseed = {seed}\n')
        return dk.run_study(path, out=tmp_path / "out", threads=1)

    return study


LINKED = ["report.html", "results.json", "figures", "tables/sir/sweep-runs.csv"]


@pytest.fixture
def linked(run, tmp_path):
    """A study's folder of which parts were moved elsewhere, and linked."""
    out, elsewhere = run(1).folder, tmp_path / "elsewhere"
    elsewhere.mkdir()
    for name in LINKED:
        (out / name).symlink_to((out / name).rename(elsewhere / (out / name).name))
    (elsewhere / "figures" / "mine.txt").write_text("mine")
    return out, elsewhere


@pytest.mark.usefixtures("umask")
def test_a_study_keeps_links_and_modes(run, linked):
    out, elsewhere = linked
    assert (mode(out / "tables"), mode(out / "report.html")) == (0o750, 0o640)
    modes = {"report.html": 0o600, "tables": 0o700, "tables/sir": 0o711, "tables/sir/sweep.csv": 0o664}
    for name, wanted in modes.items():
        (out / name).chmod(wanted)
    (elsewhere / "figures/sir/sweep.png").write_text("earlier")
    before = content(elsewhere)
    run(2)
    after = content(elsewhere)
    assert all((out / name).is_symlink() for name in LINKED)
    assert {name: mode(out / name) for name in modes} == modes
    assert after.keys() == before.keys()
    changed = {path.name for path in after if after[path] != before[path]}
    assert changed == {"report.html", "results.json", "sweep-runs.csv", "sweep.png"}


def test_a_study_removes_only_its_own_files_through_links(run, linked):
    out, elsewhere = linked
    run(2, ('"sir"', '"other"'))
    assert [path.name for path in (out / "tables").iterdir()] == ["other"]
    assert sorted(path.name for path in content(elsewhere / "figures")) == [
        "mine.txt",
        "sweep.png",
        "sweep.svg",
    ]
    assert (elsewhere / "sweep-runs.csv").exists()


def test_a_study_follows_links_to_nothing(run, tmp_path):
    (tmp_path / "out").symlink_to("results")
    run(1)
    for name in ("report.html", "figures/sir/sweep.svg"):
        (tmp_path / "out" / name).unlink()
        (tmp_path / "out" / name).symlink_to(tmp_path / "site" / name)
    run(2)
    assert "Run 2" in (tmp_path / "site/report.html").read_text()
    assert (tmp_path / "site/figures/sir/sweep.svg").exists()


def test_a_study_replaces_no_pipe_and_no_linked_file_of_the_users(run, tmp_path):
    (tmp_path / "out").mkdir()
    os.mkfifo(pipe := tmp_path / "out/results.json")
    with pytest.raises(dk.InputError, match=r"results\.json, which is not a regular file"):
        run(1)
    pipe.unlink()
    (tmp_path / "paper/sir").mkdir(parents=True)
    (tmp_path / "paper/sir/sweep.png").write_text("mine")
    (tmp_path / "out/figures").symlink_to(tmp_path / "paper")
    with pytest.raises(dk.InputError, match=r"would replace figures/sir/sweep\.png"):
        run(1)
    assert list(content(tmp_path / "paper").values()) == [b"mine"]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("moves", [1, 7, 12])
def test_a_kill_among_links_is_undone_by_the_next_run(run, linked, monkeypatch, moves):
    out, elsewhere = linked
    before, replace, made = content(out) | content(elsewhere), os.replace, iter(range(100))

    def dying(source, target):
        if (out / ".denguekit/old").exists() and next(made) == moves:
            os._exit(9)
        replace(source, target)

    if not (child := os.fork()):
        try:
            os.replace = dying
            run(2)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert not (out / "results.json").exists()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        run(3)
    assert content(out) | content(elsewhere) == before


def test_a_swap_of_whole_entries_that_was_cut_short_is_undone(run, monkeypatch):
    out = run(1).folder
    before = content(out)
    for name in ("old", "new/tables", "new/figures"):
        (out / ".denguekit" / name).mkdir(parents=True)
    for name in ("results.json", "report.html"):
        (out / name).rename(out / ".denguekit/old" / name)
        (out / ".denguekit/new" / name).write_text("new")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        run(2)
    assert content(out) == before
