"""The compiler's and linker's defences, as read from the programs that are released."""

import os
import platform
import re
import subprocess

import pytest

from tests.support.grid import RELEASE, ROOT

BRANCH_GUARD = {"x86_64": "-fcf-protection", "aarch64": "-mbranch-protection"}


def output(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("program", ["sheaf", "sheaf-clientd", "sheaf-coallocd", "sheaf-rlsd",
                                     "sheaf-serverd"])
def test_a_program_is_hardened(program):
    path = RELEASE / "bin" / program
    elf = output("readelf", "--wide", "--segments", "--dynamic", "--dyn-syms", path)
    assert re.search(r"FLAGS_1.* NOW.* PIE", elf) and "GNU_RELRO" in elf
    assert re.search(r"GNU_STACK .* RW  ", elf) and " RWE " not in elf
    assert "TEXTREL" not in elf and "RUNPATH" not in elf and "RPATH" not in elf
    assert "__stack_chk_fail" in elf and "__vsnprintf_chk" in elf
    assert "san_" not in elf

    # The debugging information lists each set of flags that some part was compiled with.
    strings = output("readelf", "--string-dump=.debug_str", path)
    compilations = re.findall(r"GNU C\d+ .*", strings)
    assert compilations
    for flags in compilations:
        assert "-fstack-protector-strong" in flags and "-fstack-clash-protection" in flags
        assert BRANCH_GUARD.get(platform.machine(), "") in flags


def test_debians_own_flags_do_not_weaken_ours(folder):
    flags = {name: output("dpkg-buildflags", "--get", name).strip()
             for name in ("CPPFLAGS", "CFLAGS")}
    flags["CFLAGS"] += " -g3"  # which keeps the macros
    target = folder / "objects/common/base/text.o"
    output("make", f"BUILD={folder}", target, cwd=ROOT, env={"PATH": os.environ["PATH"]} | flags)
    macros = output("readelf", "--debug-dump=macro", target)
    assert re.findall(r"__USE_FORTIFY_LEVEL (\d)", macros) == ["3"]
