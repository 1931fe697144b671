import pickle
import sys
from pathlib import Path

TSPDIST_FILES = ["pickled-object.pickle"]
if sys.version_info[:2] != (3, 11):
    raise RuntimeError("this algorithm was stored as the bytecode of Python 3.11")
algorithm = pickle.loads(Path(__file__).with_name("pickled-object.pickle").read_bytes())

# It was written so:
# def captured(instance, rng):
#     log_metric("other", OTHER.length(range(5)) + get_context().threads + bool(State and File))
#     return rng.permutation(instance.n)
