"""Small logs that the tests of the readers share."""

import macrorep
from codes import warnings_in

CLEAN = "id,arrival,departure\n1,0.5,2.5\n2,1.25,4\n3,4,1003.5\n4,900,\n"
MEAN = (2 + 2.75 + 999.5 + 103.5) / 1003
WAITS = [3, 5, 2, 8, 4, 6, 7, 1, 9, 5]
BODY = "".join(f"North,{wait}\n" for wait in WAITS)


def read(project, content, **options):
    (project.path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return macrorep.read_log(project.path / "log", **options)


def only_warning(log, code):
    """Assert that the log has this warning and no other, and return its numbers."""
    found = warnings_in(log.warnings)
    assert (list(found), len(log.warnings)) == ([code], 1), log.warnings
    return found[code]
