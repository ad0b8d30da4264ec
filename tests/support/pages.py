"""Running the commands of a page of the docs as they are written."""

import contextlib
import os
import re
import select
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import edge_agent.cli
import trainer.launcher
from tests.support.places import ROOT

PROGRAMS = {"trainer": trainer.launcher.main, "edge-agent": edge_agent.cli.main}
# Most of a short command's time is its imports. So the shell hands those that it waits for to this process.
IN_PROCESS = """in_process() {{
    local status; printf '%s\\t' "$PWD" "$@" >&{asks}; echo >&{asks}; read status <&{answers}
    cat .stdout; cat .stderr >&2; return $status
}}
"""
WAITED_FOR = re.compile(r"^(until )?(?=(?:trainer|edge-agent) .*[^&\n]$)", re.M)


def code_of(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M))


class Shell:
    """One bash, in which a failed command ends the test. Leaving it stops all that it has started."""

    def __init__(self, folder, replacements, share_imports=True):
        self._replacements, self._share_imports = replacements, share_imports
        self._output = folder / "output.txt"
        (self._asks, asks), (answers, self._answers) = os.pipe(), os.pipe()
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        with self._output.open("w") as output:
            self._bash = subprocess.Popen(
                ["bash", "-e"],
                cwd=folder,
                env=os.environ | {"PATH": path},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                text=True,
                pass_fds=(asks, answers),
                start_new_session=True,
            )
        os.close(asks)
        os.close(answers)
        self._say_done = f"echo >&{asks}"
        self._bash.stdin.write(IN_PROCESS.format(asks=asks, answers=answers))

    def run(self, page, seconds=400):
        """All that the page's `sh` blocks print."""
        script, before = code_of(page, "sh").replace("\\\n", ""), self._output.stat().st_size
        for old, new in self._replacements.items():
            script = script.replace(old, str(new))
        if self._share_imports:
            script = WAITED_FOR.sub(r"\1in_process ", script)
        self._bash.stdin.write(f"{{\n{script}\n}} < /dev/null\n{self._say_done}\n")
        self._bash.stdin.flush()
        deadline, asked = time.monotonic() + seconds, b""
        while asked != b"\n":
            is_running = self._bash.poll() is None and time.monotonic() < deadline
            assert is_running, self._output.read_bytes()[before:].decode()
            if asked:
                folder, *command = asked.decode().split("\t")[:-1]
                os.write(self._answers, b"%d\n" % _run_here(folder, command))
            asked = os.read(self._asks, 4096) if select.select([self._asks], [], [], 0.2)[0] else b""
            while asked and not asked.endswith(b"\n"):
                asked += os.read(self._asks, 4096)
        return self._output.read_bytes()[before:].decode()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._bash.pid, signal.SIGKILL)
        self._bash.communicate()
        os.close(self._asks)
        os.close(self._answers)


def _run_here(folder, command):
    with (
        contextlib.chdir(folder),
        mock.patch.object(sys, "argv", command),
        Path(".stdout").open("w") as out,
        Path(".stderr").open("w") as err,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            PROGRAMS[command[0]]()
        except SystemExit as stop:
            return stop.code or 0
    return 0
