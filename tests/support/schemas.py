"""Reading data without building a model of them."""

import pickle

import numpy as np
import patsy

from hmm_oakes.components.structure import Structure
from hmm_oakes.estimation.problem import Problem
from hmm_oakes.reading.frames import KEYS, read_frame
from hmm_oakes.storage import state


def read(formula, frame, measures=None, initial=None, transition=None, **options):
    """The schema and dataset of a long frame. Items are nominal unless ``measures`` names them."""
    keys = {"groups": "id", "time": "t"} | {key: options.pop(key) for key in KEYS if key in options}
    return read_frame(
        formula, frame, {"initial": initial, "transition": transition}, keys,
        patsy.EvalEnvironment.capture(1),
        measure=lambda item: (measures or {}).get(item, "nominal"), **options,
    )  # fmt: skip


def by_step(data, role):
    """A design with a row for each of its codes, NaN where it is unknown."""
    design = data.designs[role]
    return np.where(design.codes[:, None] >= 0, design.matrix[design.codes], np.nan)


def reloaded(schema, data):
    """A schema and its data after saving and loading, under a model that takes any design."""
    n = len(schema.items)
    structure = Structure(
        1, schema.items, [[0, 1]] * n, schema.bases, ["multinomial"] * n, False, {}
    )
    saved = state.dump_model(Problem(schema, structure, data))
    problem = state.load_problem(pickle.loads(pickle.dumps(saved)))
    return problem.schema, problem.data
