"""Run as a script: hands z3 the SMT-LIB text on each line of input, and prints its reply. Both are JSON strings.

An empty line comes first, to say that z3 has loaded.
"""

from __future__ import annotations

import json
import os
import queue
import sys
import threading


def main() -> None:
    # Before the listener starts: on Windows, loading a library can deadlock with a thread that waits for input.
    import z3

    context = z3.Context()
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin:
            requests.put(line)
        os._exit(0)  # the parent is gone, even if it was killed while z3 is busy

    threading.Thread(target=listen, daemon=True).start()
    print(flush=True)
    while True:
        try:
            reply = z3.Z3_eval_smtlib2_string(context.ref(), json.loads(requests.get()))
        except z3.Z3Exception as error:
            reply = f"(error {error})"
        print(json.dumps(reply), flush=True)


if __name__ == "__main__":
    main()
