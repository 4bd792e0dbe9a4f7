"""The process that computes the page's answers. One that takes too long can simply be ended."""

from __future__ import annotations

import json
import re
import subprocess
import sys
import threading
from typing import Any

MOST_SECONDS = 30.0
_FIRST_SECONDS = 180.0  # for a request that may have to compile a kernel


class Worker:
    """Requests and answers are lines of JSON on the process's standard streams."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_ready = False
        self._has_fitted = False
        self._turn = threading.Lock()

    def start(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self.close()
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            self._is_ready = False
        return self._process

    def ask(self, question: str, request: Any) -> bytes:
        with self._turn:
            process = self.start()
            self._is_ready = self._is_ready or bool(self._exchange(process, b"", _FIRST_SECONDS))
            line = json.dumps([question, request]).encode() + b"\n"
            may_compile = question == "fit" and not self._has_fitted
            self._has_fitted |= question == "fit"
            if answer := self._exchange(
                process, line, _FIRST_SECONDS if may_compile else MOST_SECONDS
            ):
                return answer
            self.close()
            self.start()
            message = (
                f"This was stopped, since the page gives one request {MOST_SECONDS:g} seconds. "
                "Make the model or the run smaller, or use the command, which has no such limit."
            )
            return json.dumps({"error": message}).encode()

    @staticmethod
    def _exchange(process: subprocess.Popen[bytes], line: bytes, seconds: float) -> bytes:
        assert process.stdin is not None and process.stdout is not None
        timer = threading.Timer(seconds, process.kill)
        timer.daemon = True
        timer.start()
        try:
            process.stdin.write(line)
            process.stdin.flush()
            answer = process.stdout.readline()
        except OSError:
            answer = b""
        finally:
            timer.cancel()
        return answer if answer.endswith(b"\n") else b""

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.wait()


def answer(question: str, request: Any) -> dict[str, Any]:
    from kermack.errors import KermackError
    from kermack.explorer.answers import ANSWERS
    from kermack.result import plain

    try:
        found: dict[str, Any] = plain(ANSWERS[question](request))
    except KermackError as error:
        line = re.match(r"model, line (\d+):", error.args[0])
        return {"error": error.args[0], "line": line and int(line[1])}
    except Exception as error:  # the page must live on, whatever it sent
        return {"error": f"This request could not be understood ({type(error).__name__}: {error})."}
    return found


def _serve() -> None:
    import signal

    from kermack.verbs.analyze import analyze
    from kermack.verbs.model import model
    from kermack.verbs.simulate import simulate

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    out, sys.stdout = sys.stdout, sys.stderr
    sir = model("sir", N=100, I=1, beta=1, gamma=0.5)
    simulate(sir, until=10), analyze(sir)
    print("{}", file=out, flush=True)
    for line in sys.stdin.buffer:
        print(json.dumps(answer(*json.loads(line))), file=out, flush=True)


if __name__ == "__main__":
    _serve()
