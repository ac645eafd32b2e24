"""A Pyomo model in mpi-sppy's convention:  rwsp solve examples/newsvendor.py --samples 100"""

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils import sputils


def scenario_creator(name, price=3.0):
    """Buy papers at $1, and sell as many as are wanted."""
    demand = np.random.default_rng(sputils.extract_num(name)).uniform(0, 90)
    model = pyo.ConcreteModel()
    model.order = pyo.Var(bounds=(0, None))
    model.sold = pyo.Var(bounds=(0, demand))
    model.in_stock = pyo.Constraint(expr=model.sold <= model.order)
    model.profit = pyo.Objective(expr=price * model.sold - model.order, sense=pyo.maximize)
    sputils.attach_root_node(model, -model.order, [model.order])
    return model


def scenario_names_creator(num_scens, start=None):
    return [f"day{k}" for k in range(start or 0, (start or 0) + num_scens)]
