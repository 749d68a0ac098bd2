"""The rollmark command, which here also takes agents that are written in Python."""

import os
import signal
import sys

from rollmark import _agents, _core


def main() -> None:
    # Signals end the command as they end the binary.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    sys.stdout = sys.stderr  # What an agent prints is no result.
    words = [os.fsencode(word) for word in sys.argv[1:]]
    program = [os.fsencode(sys.executable), b"-m", b"rollmark"]
    sys.exit(_core.main(words, program, _agents.load_file))


if __name__ == "__main__":
    main()
