"""A forked `exergon` with shorter pauses between its rounds, for a test that would only sit through them."""

import os
from unittest import mock

from tests.support import forked


def _run(pauses, *arguments):
    for name, seconds in pauses.items():
        mock.patch(name, seconds).start()
    forked._run(*arguments)


class HurriedExergon(forked.ForkedExergon):
    """`pauses` gives seconds, by the dotted name of a constant."""

    def __init__(self, folder, pauses, *arguments):
        super().__init__(folder, *arguments)
        self._pauses = pauses

    def _spawn(self, log):
        process = forked._Process(target=_run, args=(self._pauses, self.arguments, self.log, dict(os.environ)))
        process.start()
        return process
