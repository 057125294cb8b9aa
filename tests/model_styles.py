"""Small models in the styles that people write, each with the imports of a plain Python loop.

A style is one text. A line `--- name` starts a file. `loop.py` must define `simulate`, and may
define a method `judge`. `prepare.py` runs first. Every model takes the streams and `n`.
"""

import re
import textwrap
from typing import NamedTuple


class Style(NamedTuple):
    text: str
    model: str = "model.py:simulate"
    method: str | None = None
    warning: str | None = None
    """With the code of a warning, the results may differ if that is given."""

    @property
    def files(self):
        _, *parts = re.split(r"^--- (.*)\n", textwrap.dedent(self.text), flags=re.MULTILINE)
        found = dict(zip(parts[::2], parts[1::2], strict=True))
        return {"loop.py": "from model import simulate\n"} | found


HEALTH = """
    import dataclasses, enum
    class Health(enum.Enum):
        WELL, SICK = range(2)
    @dataclasses.dataclass(frozen=True)
    class Person:
        health: Health
"""
PEOPLE = """
    def simulate(streams, n=1):
        draws = streams["health"].random(50)
        return {"people": [Person(Health(int(draw < 0.1 * n))) for draw in draws]}
"""
JUDGE = """
    def judge(people):
        return sum(person == Person(Health.SICK) for person in people)
"""
POOLED = """
    import multiprocessing, pathlib
    import numpy as np
    SCALE = float(pathlib.Path(__file__).with_name("scale.txt").read_text())
    def part(seed):
        return SCALE * np.random.default_rng(seed).normal()
    def simulate(streams, n=1):
        seeds = [streams.seed(f"part {index}") for index in range(n)]
        {pool}
    --- scale.txt
    3
"""


def _pooled(how):
    return POOLED.replace("{pool}", how)


STYLES = {
    "a global that a helper reads": Style("""
    --- model.py
    import staff
    NURSES = 1
    def simulate(streams, n=1):
        global NURSES
        NURSES = n
        return {"served": staff.served(streams["work"])}
    --- staff.py
    import model
    def served(random):
        return random.exponential(10 * model.NURSES)
    """),
    "classes across folders": Style(
        f"""
    --- models/town.py{HEALTH}{PEOPLE}
    --- analysis/shares.py
    from models.town import Health, Person{JUDGE}
    --- loop.py
    from models.town import simulate
    from analysis.shares import judge
    """,
        "models/town.py:simulate",
        "analysis/shares.py:judge",
    ),
    "a folder put on the path": Style(
        f"""
    --- src/town.py
    from kinds import Health, Person{PEOPLE}
    --- src/kinds.py{HEALTH}
    --- analysis.py
    import pathlib, sys
    sys.path.append(str(pathlib.Path(__file__).parent / "src"))
    from town import Health, Person{JUDGE}
    --- loop.py
    from analysis import judge
    from town import simulate
    """,
        "src/town.py:simulate",
        "analysis.py:judge",
    ),
    "a package with relative imports and data": Style(
        f"""
    --- src/ward/__init__.py
    from .core.model import simulate
    --- src/ward/kinds.py{HEALTH}
    --- src/ward/core/__init__.py
    --- src/ward/core/model.py
    import importlib.resources
    from ..kinds import Health, Person
    assert __name__ == "ward.core.model"
    assert (importlib.resources.files("ward") / "beds.txt").read_text() == "4\\n"{PEOPLE}
    --- src/ward/beds.txt
    4
    --- src/ward/analysis.py
    from ward.kinds import Health, Person{JUDGE}
    --- loop.py
    import sys; sys.path.insert(0, "src")
    from ward import simulate
    from ward.analysis import judge
    """,
        "src/ward/core/model.py:simulate",
        "src/ward/analysis.py:judge",
    ),
    "pickles, and a module that no statement imports": Style(f"""
    --- model.py
    import pathlib, pickle{HEALTH}
    def simulate(streams, n=1):
        people, ward = pickle.loads(pathlib.Path("people.pkl").read_bytes())
        assert pickle.loads(pickle.dumps(people)) == people
        return {{"sick": people.count(Person(Health.SICK)) + n * ward.load(streams)}}
    --- wards.py
    import model
    class Ward:
        def load(self, streams):
            return streams["load"].random() + len(model.Health)
    --- prepare.py
    import pathlib, pickle, model, wards
    people = [model.Person(model.Health(index % 2)) for index in range(30)]
    pathlib.Path("people.pkl").write_bytes(pickle.dumps((people, wards.Ward())))
    """),
    "a spawned pool": Style(
        """
    --- model.py"""
        + _pooled("""with multiprocessing.get_context("spawn").Pool(1) as pool:
            return {"total": sum(pool.map(part, seeds))}""")
    ),
    "joblib": Style(
        """
    --- model.py
    from joblib import Parallel, delayed"""
        + _pooled('return {"total": sum(Parallel(2)(map(delayed(part), seeds)))}')
    ),
    "a pool in a file named like the standard library's": Style(
        """
    --- loop.py
    import importlib.util, sys
    spec = importlib.util.spec_from_file_location("mine", "a/queue.py")
    spec.loader.exec_module(sys.modules.setdefault("mine", importlib.util.module_from_spec(spec)))
    from mine import simulate
    --- a/scale.txt
    2
    --- a/queue.py
    import queue
    assert queue.Queue().empty()"""
        + _pooled("""with multiprocessing.get_context("fork").Pool(1) as pool:
            return {"total": sum(pool.map(part, seeds))}"""),
        "a/queue.py:simulate",
    ),
    "a file and a folder named like libraries": Style(
        """
    --- ciw/simpy.py
    import ciw, simpy
    def simulate(streams, n=1):
        return {"x": simpy.Environment(n).now + ciw.dists.Deterministic(streams.seed()).sample()}
    --- loop.py
    exec(open("ciw/simpy.py").read())
    """,
        "ciw/simpy.py:simulate",
    ),
    "a change of folder": Style("""
    --- model.py
    import os, pathlib
    os.chdir("data")
    def simulate(streams, n=1):
        if n == 2:
            os.chdir(pathlib.Path(__file__).parent / "data" / "north")
        return {"rate": float(pathlib.Path("rate.txt").read_text()) + streams["x"].normal()}
    --- data/rate.txt
    10
    --- data/north/rate.txt
    20
    """),
    "the global generators, seeded on import": Style("""
    --- model.py
    import random
    import numpy as np
    random.seed(4)
    OFFSET = random.random()
    def simulate(streams, n=1):
        random.seed(streams.seed())
        np.random.seed(streams.seed())
        return {"x": OFFSET + n * random.random(), "y": np.random.normal(n)}
    """),
    "a class of settings": Style(
        """
    --- model.py
    class g:
        n = 1
    def simulate(streams, **settings):
        for key, value in settings.items():
            setattr(g, key, value)
        return {"load": streams["load"].normal(10) / g.n}
    """,
        warning="not_repeatable",
    ),
    "a class of settings that is put back": Style("""
    --- model.py
    class g:
        n = 1
        patients = 0
    def simulate(streams, n=1):
        g.n, g.patients = n, 0
        g.patients += 10
        return {"load": streams["load"].normal(g.patients) / g.n}
    """),
    "a kernel that keeps a global": Style(
        """
    --- model.py
    import numba
    N = 1
    @numba.njit
    def kernel(x):
        return x * N
    def simulate(streams, n=1):
        global N
        N = n
        return {"x": kernel(streams["x"].random())}
    """,
        warning="not_repeatable",
    ),
    "open logs": Style("""
    --- model.py
    import atexit, csv, gzip, logging, os
    logging.basicConfig(filename="logged.txt", level=logging.INFO, format="%(message)s")
    WRITER, ROWS = csv.writer(open("written.txt", "a")), []
    PACKED = gzip.open(f"packed-{os.getpid()}.gz", "at")
    @atexit.register
    def save():
        with open(os.path.join(os.path.dirname(__file__), "saved.txt"), "a") as file:
            file.writelines(ROWS)
    def simulate(streams, n=1):
        line = f"{n} {streams.replication}"
        WRITER.writerow([line])
        logging.info(line)
        ROWS.append(f"{line}\\n")
        PACKED.write(f"{line}\\n")
        return {"x": streams["x"].normal(n)}
    """),
}
