"""An earlier commit's source, unpacked so that it can be measured beside this one."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

from benchmarks.sites import OUT, ROOT


@cache
def release_tree(commit: str) -> Path:
    found = subprocess.run(
        ["git", "rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    if found.returncode:
        raise SystemExit(f"{ROOT} has no commit {commit}. Run this in a clone with the whole history.")
    tree = OUT / "releases" / found.stdout.strip()
    if not tree.exists():
        tree.parent.mkdir(parents=True, exist_ok=True)
        unpacked = Path(tempfile.mkdtemp(dir=tree.parent))
        archive = subprocess.check_output(["git", "archive", tree.name], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=unpacked, check=True)
        unpacked.rename(tree)
    return tree
