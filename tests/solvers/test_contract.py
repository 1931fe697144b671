"""One suite for every file in conf/algorithm/ and every choice of every parameter."""

import pytest
import yaml

from tspdist import folders
from tspdist.execution.contract import Contract, NotApplicable
from tspdist.execution.solver_setup import solver_class
from tspdist.solvers.interface import SolverKind
from tspdist.solvers.parameters import built, declared

PROPOSAL_SOLVERS = ("annealing", "annealing_near", "local_search", "evolutionary")


def settings():
    for path in sorted((folders.shipped("conf") / "algorithm").glob("*.yaml")):
        values = yaml.safe_load(path.read_text())
        name = values.pop("solver")
        if name == "external":  # held to the contract, with a program to run, in its own tests
            continue
        yield pytest.param(name, values, id=path.stem)
        for parameter in declared(solver_class(name)).values() if path.stem == name else ():
            for choice in (True, False) if parameter.kind is bool else parameter.choices:
                if choice != parameter.default:
                    yield pytest.param(name, {parameter.name: choice}, id=f"{name}-{parameter.name}={choice}")


@pytest.mark.parametrize(("name", "values"), list(settings()))
def test_the_algorithm_keeps_the_contract(name, values):
    parameters = declared(solver_class(name))
    solver = built(solver_class(name), {key: parameters[key].checked(value, key) for key, value in values.items()})
    kept = 0
    for promise, check in Contract(solver, iterations=400 if name in PROPOSAL_SOLVERS else 12).checks():
        try:
            check()
            kept += 1
        except NotApplicable as reason:
            assert "symmetric" in str(reason) or solver.kind is not SolverKind.SEARCH, promise
        except Exception as error:
            error.add_note(f"in the check '{promise}'")
            raise
    assert kept >= 11
