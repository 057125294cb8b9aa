"""Run a block that was on a lost worker in a child process, to learn whether it was the cause.

The child notes which model or method it is entering. If it dies, it is started again and that
step fails in its place, so the rest of the replication stands. A worker that is lost for another
reason takes the child with it, and no replication is blamed.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from macrorep.support.errors import RunError
from macrorep.support.processes import python_module, when_input_closes
from macrorep.worker.block import Result, Task, run_task
from macrorep_core.compiled import warm_up


class Crash(Exception):
    """Stands in for a step that ended its process."""


def run_isolated(task: Task) -> Result:
    """The task has one block."""
    fatal: dict[tuple[int, str], str] = {}
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="macrorep-") as name:
        folder = Path(name)
        while True:
            (folder / "step").write_bytes(b"")
            with subprocess.Popen(python_module(__name__, name), stdin=subprocess.PIPE) as child:
                assert child.stdin
                pickle.dump(sys.path, child.stdin)
                pickle.dump((task, fatal), child.stdin)
                child.stdin.flush()
                code = child.wait()
            if (folder / "result").exists():
                result = pickle.loads((folder / "result").read_bytes())
                if isinstance(result, Exception):
                    raise result
                return Result(*result)._replace(crashed=bool(fatal))
            noted = (folder / "step").read_bytes()
            if not noted or (step := pickle.loads(noted)) in fatal:
                raise RunError(f"the process that reruns a lost block ended early ({_cause(code)})")
            fatal[step] = _cause(code)
            # Each crash repeats the block so far, so return soon with what there is.
            if time.monotonic() - started > task.seconds / 2:
                (block,) = task.blocks
                so_far = block.replications[block.replications <= step[0]]
                task = task._replace(blocks=[block._replace(replications=so_far)])


def _cause(code: int) -> str:
    if code >= 0:
        return f"exit code {code}"
    hint = ", perhaps for want of memory" if -code == signal.SIGKILL else ""
    return f"signal {-code}, {signal.strsignal(-code)}{hint}"


def _child(folder: Path) -> None:
    sys.path[:] = pickle.load(sys.stdin.buffer)
    task, fatal = pickle.load(sys.stdin.buffer)
    when_input_closes(lambda: os._exit(1))
    warm_up()  # Or it might take up the time that the task has.
    with (folder / "step").open("r+b", buffering=0) as log:

        def entering(replication: int, step: str) -> None:
            if (replication, step) in fatal:
                raise Crash(f"it killed its worker ({fatal[replication, step]})")
            log.seek(0)
            log.write(pickle.dumps((replication, step)))

        try:
            result: Result | Exception = run_task(task, entering)[0]
        except Exception as error:
            result = error
    (folder / "draft").write_bytes(pickle.dumps(result))
    (folder / "draft").rename(folder / "result")


if __name__ == "__main__":
    _child(Path(sys.argv[1]))
