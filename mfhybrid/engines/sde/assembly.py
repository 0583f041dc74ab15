"""An SDE model as the arrays that the stepping kernel reads."""

import numpy as np

from mfhybrid.engines.sde.local_vol import NODES
from mfhybrid.engines.sde.model import SDEModel
from mfhybrid.engines.sde.stepping import FLAT, HESTON, Steps
from mfhybrid.market.smiles.heston import Heston
from mfhybrid.market.swaps import decay
from mfhybrid.numerics.arrays import Array, Integers, Singles
from mfhybrid.numerics.kernels.matrices import cholesky


def _single(values: Array | list[Array]) -> Singles:
    return np.ascontiguousarray(values, dtype=np.float32)


def simulated_rows(model: SDEModel, outputs: list[tuple[int, int]]) -> list[int]:
    """A flat FX pair that is not observed only gives a known quanto drift, so it is left out."""
    observed = {row for _, row in outputs}
    idle = {k for k, process in enumerate(model.processes) if process.kind == FLAT} - observed
    return [row for row in range(model.noise.of_pairs.shape[1]) if row not in idle]


def assemble(model: SDEModel, outputs: list[tuple[int, int]], forward_measure: bool) -> Steps:
    """`outputs` are the sorted (edge, row) to record."""
    noise, processes = model.noise, model.processes
    covariances, lengths = noise.covariances(0.5), np.diff(noise.edges) / 2
    shifts, quantos = _means(model, covariances, forward_measure)
    rows = simulated_rows(model, outputs)
    assets = [row for row in rows if row < len(processes)]
    for k in set(range(len(processes))) - set(assets):
        shifts -= (quantos[:, :, k] * processes[k].vols[:, None])[:, None]
    reversions = [*noise.asset_reversions, *np.repeat(noise.rate_reversions, 2)]
    reversions += [0.0] * (covariances.shape[1] - len(reversions))
    carries = np.array([processes[k].carry for k in assets]).reshape(
        len(assets), 2 * len(noise.rate_vols)
    )
    table_of, heston = (
        np.zeros((len(lengths), len(assets)), dtype=np.int64),
        np.zeros((len(assets), 6)),
    )
    tables, spans, variance_row = (
        [np.zeros((0, NODES))],
        [np.zeros((0, 2))],
        len(assets) + carries.shape[1],
    )
    for at, process in enumerate(processes[k] for k in assets):
        if process.local:
            table_of[:, at] = process.local.index + sum(map(len, tables))
            tables.append(process.local.tables)
            spans.append(
                np.column_stack(
                    [process.local.spans[:, 0], (NODES - 1) / np.diff(process.local.spans)]
                )
            )
        elif process.kind == HESTON and isinstance(smile := process.asset.smile, Heston):
            heston[at] = variance_row, smile.v0, smile.kappa, smile.theta, smile.xi, smile.rho
            variance_row += 1
    integrals = len(assets) + 1 + 2 * np.arange(len(noise.rate_vols))
    roots, rests = _roots(
        covariances[:, rows][:, :, rows], integrals, sorted({edge for edge, _ in outputs})
    )
    return Steps(
        lengths=_single(lengths),
        roots=roots,
        rests=rests,
        shifts=_single(shifts[:, :, rows]),
        quantos=_single(quantos[:, rows][:, :, assets]),
        kept=_single(np.exp(-np.outer(lengths, reversions))[:, rows]),
        accrued=_single(
            np.array([decay(k, lengths) for k in noise.rate_reversions]).reshape(-1, len(lengths)).T
        ),
        kinds=np.array([processes[k].kind for k in assets], dtype=np.int64),
        vols=_single(np.array([processes[k].vols for k in assets]).reshape(-1, len(lengths)).T),
        carries=_single(carries[:, 1::2]),
        drifts=_single(np.diff(np.einsum("jkk->jk", noise.rate_moments), axis=0) @ carries.T / 4),
        table_of=table_of,
        tables=_packed(np.concatenate(tables)),
        spans=_single(np.concatenate(spans)),
        heston=heston,
        places=np.array([(edge - 1, rows.index(row)) for edge, row in outputs], dtype=np.int64),
    )


def _packed(tables: Array) -> Integers:
    values, rises = (
        _single(part).view(np.uint32).astype(np.int64)
        for part in (tables, np.diff(tables, append=0.0))
    )
    return values | rises << 32


def _roots(covariances: Array, integrals: Integers, dates: list[int]) -> tuple[Singles, Singles]:
    """Loadings on each step's normals, and the integrals' on those of each date.

    What the other rows leave of an integral's noise is independent of everything. So it is summed
    up to the next date and drawn once, which is still exact.
    """
    order = np.append(np.setdiff1d(np.arange(covariances.shape[1]), integrals), integrals)
    lower, main = (
        np.array([cholesky(c) for c in covariances[:, order][:, :, order]]),
        len(order) - len(integrals),
    )
    rests = 2 * lower[:, main:, main:] @ lower[:, main:, main:].transpose(0, 2, 1)
    summed = np.add.reduceat(rests[: dates[-1]], [0, *dates[:-1]])
    return _single(lower[:, np.argsort(order), :main]), _single([cholesky(c) for c in summed])


def _means(model: SDEModel, covariances: Array, forward_measure: bool) -> tuple[Array, Array]:
    """Girsanov's shifts of the noise: from the forward measure, and for each unit of an FX pair's vol."""
    claim, edges, names = model.claim, model.noise.edges, list(model.claim.assets)
    shifts = np.zeros((len(covariances), 2, covariances.shape[1]))
    ends = np.column_stack([(edges[1:] + edges[:-1]) / 2, edges[1:]])
    for row in model.rate_rows(claim.currency) if forward_measure else ():
        x, b = (
            model.noise.rate_rows.start + row,
            decay(model.noise.rate_reversions[row // 2], max(claim.pays) - ends),
        )
        shifts -= covariances[:, None, x + 1] + b[:, :, None] * covariances[:, None, x]
    currencies = [process.asset.currency for process in model.processes]
    currencies += [c for c in claim.random_rates for _ in model.rate_rows(c) for _ in "xI"]
    currencies += [process.asset.currency for process in model.processes if process.kind == HESTON]
    quantos = np.zeros((*covariances.shape[:2], len(names)))
    for row, currency in enumerate(currencies):
        for pair in claim.market.conversion(currency, claim.currency):
            quantos[:, row, names.index(pair.name)] = covariances[:, row, names.index(pair.name)]
    return shifts, quantos
