"""A multi-objective search over bit strings, which knows nothing of what the bits mean.

task = Task("larx", genes=["rain(t)", "rain(t-1)"], indices=[Index("CE", maximise=True)], objective=score)
front = search(task, Budget(population=100, generations=20), seed=0, workspace=folder, on_progress=print)
bits = front.bits[front.pick("compromise")]
"""

from floodedge_trainer.search.engine import search
from floodedge_trainer.search.front import Front
from floodedge_trainer.search.task import Bits, Budget, Index, Task, fingerprint

__all__ = ["Bits", "Budget", "Front", "Index", "Task", "fingerprint", "search"]
