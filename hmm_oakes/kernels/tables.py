"""Between the components' tables and those of the recursions.

A *symbol* is a distinct combination of responses and response covariates.
``probs`` and ``counts`` have the shape (items x states, categories, covariate rows), ``codes``
(symbols, items) with -1 for a missing response, and ``rows`` gives each symbol's covariate row.
"""

import math

from .arrays import Array
from .jit import kernel
from .seen import allows


@kernel
def emission_table(
    probs: Array, codes: Array, rows: Array, seen: Array, table: Array, log_scale: Array
) -> None:
    """Each symbol's probability in each state, as ``table * exp(log_scale)``.

    Several items are combined in logs, so that no number of them underflows.
    """
    n_items = codes.shape[1]
    k = probs.shape[0] // n_items
    for symbol in range(len(rows)):
        if n_items == 1:
            code = codes[symbol, 0]
            for state in range(k):
                own = probs[state, code, rows[symbol]] if code >= 0 else 1.0
                table[symbol, state] = own if allows(seen, symbol, state, k) else 0.0
            continue
        largest = -1e300
        for state in range(k):
            log_prob, product = 0.0 if allows(seen, symbol, state, k) else -math.inf, 1.0
            for item in range(n_items):
                if codes[symbol, item] >= 0:
                    factor = probs[item * k + state, codes[symbol, item], rows[symbol]]
                    if product * factor < 1e-200:
                        log_prob += math.log(product)
                        product = 1.0
                    product *= factor
            table[symbol, state] = log_prob + math.log(product)
            if table[symbol, state] > largest:
                largest = table[symbol, state]
        log_scale[symbol] = largest if largest > -1e300 else 0.0
        for state in range(k):
            table[symbol, state] = math.exp(table[symbol, state] - largest)


@kernel
def item_counts(posterior: Array, codes: Array, rows: Array, counts: Array) -> None:
    """Add counts by state and symbol to counts by item, state, category and covariate row."""
    n_items = codes.shape[1]
    k = counts.shape[0] // n_items
    for symbol in range(len(rows)):
        for item in range(n_items):
            code = codes[symbol, item]
            if code >= 0:
                for state in range(k):
                    counts[item * k + state, code, rows[symbol]] += posterior[state, symbol]


@kernel
def move_tables(probs: Array, transition: Array, transposed: Array) -> None:
    """Copy (from, to, rows) probabilities to the tables of the moves."""
    k, _, n = probs.shape
    for row in range(n):
        for u in range(k):
            for v in range(k):
                transition[row, u, v] = transposed[row, v, u] = probs[u, v, row]


@kernel
def move_counts(transition: Array, raw: Array, counts: Array) -> None:
    """The expected moves (from, to, rows), from their table and the recursion's counts."""
    k, _, n = counts.shape
    for row in range(n):
        for u in range(k):
            for v in range(k):
                counts[u, v, row] = transition[row, u, v] * raw[row, u, v]
