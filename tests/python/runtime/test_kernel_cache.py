"""Compiled code is shared where that is safe, and nothing in the cache can stop or change a run."""

import importlib
import math
import os
import pkgutil
import shutil
import subprocess
import sys
import time
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from numba.core import codegen, compiler, cpu

import sparsemirt
from sparsemirt.diagnostics.quadrature import NormalPoints
from sparsemirt.model.families import FAMILIES, logit, probit
from sparsemirt.model.responses import Kind
from sparsemirt.runtime import ahead, fingerprint, lanes, pipeline, store
from sparsemirt.runtime.cache import KernelCache
from sparsemirt.runtime.runner import Runner

TOY = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "unrelated.py": "",
    "parts.py": """
from sparsemirt.runtime.jit import inner
from toy import (
    constants,
)

@inner
def step(x):
    return x + constants.STEP
""",
    "kernels.py": """
from sparsemirt.runtime.jit import inner, kernel
from toy.parts import step

@kernel
def twice(x):
    return 2 * step(x)

@kernel
def first(pair):
    return pair.a

def times(factor):
    scaled = inner(lambda x: factor * x)
    return kernel(lambda x: scaled(x))
""",
    "late.py": """
from sparsemirt.runtime.jit import kernel
from toy.kernels import twice

@kernel
def half(x):
    return x / 2

def rehearse():
    twice(0.5)
    half(1)
""",
}


class Toy:
    """A small package with kernels, which can be imported as if by a new process."""

    def __init__(self, home):
        self.home = home
        (home / "toy").mkdir(parents=True)
        for name, text in TOY.items():
            (home / "toy" / name).write_text(text)

    def load(self):
        fingerprint._source.cache_clear()
        fingerprint._sources.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(self.home)
            patch.setattr(sys, "dont_write_bytecode", True)
            return importlib.import_module("toy.kernels")

    def run(self, x=20):
        """The kernel's answer, and whether it had to be compiled."""
        twice = self.load().twice
        return twice(x), bool(twice.stats.cache_misses)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(KernelCache, "trouble", "")
    monkeypatch.setattr(Runner, "_told_not_kept", False)
    return tmp_path / "cache" / "sparsemirt"


@pytest.fixture
def toy(tmp_path, cache):
    return Toy(tmp_path / "site")


def test_code_is_kept_in_the_cache_and_not_beside_the_source(toy, cache):
    assert [toy.run(), toy.run()] == [(42, True), (42, False)]
    assert [path.suffix for path in cache.iterdir()] == [".kernel"]
    assert {path.name for path in (toy.home / "toy").iterdir()} == set(TOY)
    assert toy.run(0.25) == (2.5, True)


def test_two_installs_share_and_two_versions_keep_their_own(toy, tmp_path):
    copy, later = Toy(tmp_path / "copy"), Toy(tmp_path / "later")
    (copy.home / "toy/unrelated.py").write_text("changed = True\n")
    (copy.home / "toy/parts.py").write_text(TOY["parts.py"], newline="\r\n")
    (later.home / "toy/constants.py").write_text("STEP = 2\n")
    assert [toy.run(), copy.run(), later.run()] == [(42, True), (42, False), (44, True)]
    assert [toy.run(), later.run()] == [(42, False), (44, False)]


def test_an_upgrade_under_a_running_session_leaves_no_old_code_for_the_new(toy):
    running = toy.load()
    (toy.home / "toy/constants.py").write_text("STEP = 2\n")
    assert running.twice(20) == 42
    assert toy.run() == (44, True)


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (codegen.CPUCodegen, "magic_tuple", lambda _: ("another", "processor", "")),
        (numba, "__version__", "0.1"),
        (llvmlite, "__version__", "0.1"),
        (sys.implementation, "cache_tag", "cpython-39"),
        (numba.config, "LOOP_VECTORIZE", 0),
    ],
    ids=["processor", "numba", "llvmlite", "python", "setting"],
)
def test_code_made_for_something_else_is_not_loaded(toy, cache, owner, name, value):
    toy.run()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, value)
        assert toy.run() == (42, True)
    assert toy.run() == (42, False)


def test_the_order_of_a_named_tuples_fields_counts(toy):
    assert toy.load().first(namedtuple("Pair", "a b")(1, 2)) == 1
    assert toy.load().first(namedtuple("Pair", "b a")(1, 2)) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda kept: b"",
        lambda kept: kept[: len(kept) // 2],
        lambda kept: bytes(len(kept)),
        lambda kept: kept[:500] + bytes([kept[500] ^ 1]) + kept[501:],
    ],
    ids=["empty", "truncated", "zeroed", "one bit"],
)
def test_a_damaged_file_is_replaced(toy, cache, damage):
    toy.run()
    (path,) = cache.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [toy.run(), toy.run()] == [(42, True), (42, False)]


def test_a_sound_file_under_the_wrong_name_is_not_loaded(toy, cache):
    toy.run()
    (wanted,) = cache.iterdir()
    assert toy.load().times(3)(20) == 60
    (other,) = set(cache.iterdir()) - {wanted}
    shutil.copy(other, wanted)
    assert toy.run() == (42, True)


def test_closures_that_were_cached_by_different_processes_stay_apart(toy):
    def results(*factors):
        code = f"from toy.kernels import times; print(*(times(f)(10) for f in {factors}))"
        command = [sys.executable, "-c", code]
        return subprocess.check_output(command, cwd=toy.home, text=True).split()

    assert results(2) + results(3) == results(2, 3) == ["20", "30"]


@pytest.mark.parametrize("fault", ["file in the way", "full disk", "no home"])
def test_a_cache_that_cannot_be_written_is_reported_once(toy, cache, fault, monkeypatch, capsys):
    def fill_up(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    def homeless():
        raise RuntimeError("Could not determine home directory.")

    if fault == "file in the way":
        cache.parent.touch()
    elif fault == "full disk":
        monkeypatch.setattr(Path, "write_bytes", fill_up)
    else:
        for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setattr(Path, "home", homeless)
    for verbose, told in ((False, 0), (None, 1), (None, 0)):
        with Runner(verbose=verbose):
            assert toy.run() == (42, True)
        assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == told
    assert not list(cache.glob("*"))


@pytest.mark.parametrize("part", ["_reduce", "_rebuild"])
def test_kernels_compile_if_numba_stores_code_in_another_way(toy, part, monkeypatch):
    monkeypatch.delattr(compiler.CompileResult, part)
    assert [toy.run(), toy.run()] == [(42, True), (42, True)]


def test_kernels_compile_if_numba_drops_a_private_option(toy, monkeypatch):
    (owner,) = [base for base in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(base)]
    monkeypatch.delattr(owner, "_nrt")
    assert toy.run() == (42, True)


def test_kernels_compile_if_numba_builds_libraries_in_another_way(toy, monkeypatch):
    assert pipeline.pipeline_for(True)
    monkeypatch.setattr(pipeline, "_Library", object)
    assert not pipeline.pipeline_for(True)
    assert toy.run() == (42, True)


@pytest.fixture
def late(toy, monkeypatch):
    """The toy's second module, which another process is to compile."""
    toy.load()
    monkeypatch.syspath_prepend(toy.home)
    return importlib.import_module("toy.late")


def test_another_process_compiles_the_late_kernels_and_no_others(late, cache):
    with ahead.compiling({"toy.late"}, lambda: late.rehearse, lambda: None):
        assert (late.twice(20), late.half(3)) == (42, 1.5)
        assert late.half.stats.cache_hits and not late.half.stats.cache_misses
        assert late.twice(0.5) == 3 and not late.twice.stats.cache_hits


def test_no_process_starts_when_the_code_is_there(toy, late):
    toy.run()
    prepared = []
    with ahead.compiling({"toy.late"}, lambda: prepared.append(1), lambda: None):
        assert (late.twice(20), late.half(3)) == (42, 1.5)
    assert not prepared


@pytest.mark.parametrize("fault", ["raises", "hangs", "cannot be sent", "no Python", "no memory"])
def test_this_process_compiles_if_the_other_fails(late, fault, monkeypatch, capfd):
    rehearsal = {
        "raises": partial(int, "x"),
        "hangs": partial(time.sleep, 600),
        "cannot be sent": lambda: None,
    }.get(fault, late.rehearse)
    if fault == "hangs":
        monkeypatch.setattr(ahead, "_PATIENCE_SECONDS", 0.5)
    if fault == "no memory":
        monkeypatch.setattr(ahead, "memory_limit", lambda: 10**9)
    if fault == "no Python":
        monkeypatch.setattr(sys, "executable", str(Path(late.__file__).with_name("python")))
    with ahead.compiling({"toy.late"}, lambda: rehearsal, lambda: None):
        assert (late.twice(20), late.half(3)) == (42, 1.5)
    assert late.half.stats.cache_misses
    assert capfd.readouterr() == ("", "")


def test_an_interrupt_ends_the_wait_and_the_other_process(late, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    def noting(*arguments, start=subprocess.Popen, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    started = []
    monkeypatch.setattr(subprocess, "Popen", noting)
    waiting = ahead.compiling({"toy.late"}, lambda: partial(time.sleep, 600), interrupt)
    with pytest.raises(KeyboardInterrupt), waiting:
        late.half(late.twice(20))
    assert started and started[-1].returncode is not None


def test_what_a_closure_holds_counts_and_an_unknown_value_is_not_cached():
    def holding(value):
        return fingerprint.fingerprint(lambda: value)

    assert holding(object()) is None
    values = [1, 1.0, (1, 2), np.ones(2), np.ones(2, np.float32), np.zeros(2)]
    values += [{1, 2}, {1: 2}, np.float32, np.float64, math.exp, math.log, np, *Kind, *FAMILIES]
    values += [lanes.load, lanes.load_half, lanes.minimum, lanes.maximum, probit.exact, logit.exact]
    assert len({holding(value) for value in values * 2} - {None}) == len(values)


def test_every_kernel_of_the_package_is_cached():
    names = [m.name for m in pkgutil.walk_packages(sparsemirt.__path__, "sparsemirt.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    compiled = [f for m in modules for f in vars(m).values() if numba.extending.is_jitted(f)]
    kernels = [f for f in compiled if not f.targetoptions.get("no_cpython_wrapper")]
    assert kernels and all(isinstance(f._cache, KernelCache) for f in kernels)


def test_the_least_used_files_go_when_the_folder_is_full(cache, monkeypatch):
    monkeypatch.setattr(store, "MAX_BYTES", 3500)
    for age, key in enumerate("abc"):
        store.write(key, bytes(1000))
        os.utime(store._path(key), (1e9 + age, 1e9 + age))
    (cache / "notes.txt").write_bytes(bytes(5000))
    store.read("a")
    store.write("d", bytes(1000))
    assert [key for key in "abcd" if store.read(key)] == ["a", "c", "d"]
    assert (cache / "notes.txt").exists()


@pytest.mark.parametrize("nfactors", [0, 3])
def test_integration_points_are_the_same_from_the_cache(cache, nfactors, monkeypatch):
    def points():
        return NormalPoints(64, nfactors, 0.3).sets(2)[0]

    cache.parent.touch()
    unkept = points()
    cache.parent.unlink()
    made = points()
    monkeypatch.delattr("scipy.stats.qmc.Sobol")
    assert made.shape == (2, 64, nfactors)
    np.testing.assert_array_equal([unkept, points()], [made, made])


def test_writers_and_readers_may_overlap(cache):
    def turn(number):
        store.write("key", bytes([number]) * 10**5)
        return store.read("key")

    with ThreadPoolExecutor(4) as pool:
        seen = [content for content in pool.map(turn, range(40)) if content]
    assert seen and all(content == content[:1] * 10**5 for content in seen)
    assert len(list(cache.iterdir())) == 1


@pytest.mark.parametrize(
    ("platform", "variable", "usual"),
    [
        ("linux", "XDG_CACHE_HOME", ".cache"),
        ("darwin", "XDG_CACHE_HOME", "Library/Caches"),
        ("win32", "LOCALAPPDATA", "AppData/Local"),
    ],
)
def test_each_system_has_its_folder(platform, variable, usual, tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("NUMBA_CACHE_DIR", raising=False)
        patch.setattr(sys, "platform", platform)
        patch.setenv(variable, "relative")
        assert store.folder() == Path.home() / usual / "sparsemirt"
        patch.setenv(variable, str(tmp_path))
        assert store.folder() == tmp_path / "sparsemirt"
