"""A function that runs in a process of its own, and so on another core."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Generic, TypeVar

from station.support.logs import start_logging

Question = TypeVar("Question")
Answer = TypeVar("Answer")


class ChildProcess(Generic[Question, Answer]):
    """For one thread at a time. A child that has died is started again by the next call.

    It ends when its pipe does, so it outlives no parent, however that is killed. A process pool's workers would.
    """

    def __init__(self, make: Callable[[], Callable[[Question], Answer]]) -> None:
        """The child calls `make` once, and asks what that returns."""
        self._make = pickle.dumps(make)
        self._child: subprocess.Popen[bytes] | None = None
        self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent, whose clean stop still needs answers
        )
        self._unsent = self._make
        return self._child

    def __call__(self, question: Question) -> Answer:
        child = self._child or self._start()
        assert child.stdin and child.stdout
        try:
            child.stdin.write(self._unsent + pickle.dumps(question))
            child.stdin.flush()
            self._unsent = b""
            answer: Answer | Exception = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise ChildProcessError(f"a child process has ended, with status {child.returncode}") from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def kill(self) -> None:
        """From any thread. A call that is waiting then fails."""
        if child := self._child:
            child.kill()

    def close(self) -> None:
        if child := self._child:
            self._child = None
            with contextlib.suppress(OSError), child:
                child.kill()
            child.wait()


def _serve() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd sends it to every process of a service
    start_logging()
    questions, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    with contextlib.suppress(EOFError, BrokenPipeError):
        ask = pickle.load(questions)()
        while True:
            question = pickle.load(questions)
            try:
                answer = ask(question)
            except Exception as error:
                answer = error
            answers.write(pickle.dumps(answer))
            answers.flush()


if __name__ == "__main__":
    _serve()
