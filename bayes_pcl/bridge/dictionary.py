"""The features of a bridge: blocks g(a) (x) k(v), each one a Gaussian process."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_pcl.base.arrays import NEGLIGIBLE, BoolArray, FloatArray, IntArray, chunks
from bayes_pcl.bridge.factors import (
    Factor,
    indicator_factor,
    plain_factor,
    rbf_factor,
    score_factors,
    spike_factor,
)
from bayes_pcl.bridge.screening import Screening
from bayes_pcl.kinds.treatment import DoseTerm
from bayes_pcl.preparing.rows import Rows

UNIT_LENGTHS = {"short": 0.35, "long": 0.9}  # Of the rows' usual distance. Shorter bends more.
MOST_PRODUCT_FEATURES = 60  # More follow finer interactions, and cost their square.
# Plain regressions leave out the dose's shorter length scales, which would only add noise there.
LEAST_SMOOTH_LENGTH = 0.5
TILE = 12
CURVE_LENGTH, CURVE_FEATURES = 0.7, 8  # A covariate's own curve. Shorter follows more noise.


@dataclass(frozen=True)
class Dictionary:
    """Feature j is scale[j] * g(a)[dose_index[j]] * k(v)[unit_index[j]], with v = (proxies, x).

    g and k are a constant followed by their factors.

    Attributes:
        block: The block of each feature.
        names: What each block is, in words.
        fixed: Blocks whose prior scale is fixed, and not sampled.
        has_dose, has_proxy: Blocks that depend on the treatment, and on the proxies.
        linear: The constant and the covariates' linear blocks, which h fits without a prior.
    """

    dose_factors: tuple[Factor, ...]
    unit_factors: tuple[Factor, ...]
    dose_index: IntArray
    unit_index: IntArray
    scale: FloatArray
    block: IntArray
    names: tuple[str, ...]
    fixed: BoolArray
    has_dose: BoolArray
    has_proxy: BoolArray
    linear: BoolArray

    @property
    def smooth_in_dose(self) -> BoolArray:
        """The blocks of the treatment alone, but for the short scales."""
        alone = np.bincount(self.block, self.unit_index) == 0
        rough = [f.kind == "rbf" and f.length < LEAST_SMOOTH_LENGTH for f in self.dose_factors]
        columns = np.append(False, np.repeat(rough, [f.width for f in self.dose_factors]))
        return self.has_dose & alone & (np.bincount(self.block, columns[self.dose_index]) == 0)

    @property
    def linear_proxies(self) -> BoolArray:
        """The features that are a proxy itself, or its score."""
        return (self.fixed & self.has_proxy)[self.block]

    def names_of(self, amplitude_index: IntArray) -> list[str]:
        """The names of the blocks whose amplitudes are sampled."""
        return [self.names[block] for block in np.unique(self.block[amplitude_index >= 0])]

    def dose_part(self, a: FloatArray) -> FloatArray:
        """The treatment's side of each feature, with its scale: (doses, features)."""
        return self.dose_basis(a)[:, self.dose_index] * self.scale

    def dose_basis(self, a: FloatArray) -> FloatArray:
        """g(a)."""
        return _evaluate(self.dose_factors, a[:, None])

    def unit_basis(self, proxies: FloatArray, x: FloatArray) -> FloatArray:
        """k(v). Index its columns with `unit_index` to get the other side of each feature."""
        return _evaluate(self.unit_factors, np.hstack([proxies, x]))

    def with_scores(self, proxies: FloatArray) -> FloatArray:
        """The proxies, and the normal score of each that has one."""
        return np.hstack([proxies, *(f(proxies) for f in self.unit_factors if f.kind == "score")])

    def __call__(self, a: FloatArray, proxies: FloatArray, x: FloatArray) -> FloatArray:
        g, k = self.dose_basis(a).T, self.unit_basis(proxies, x).T
        features = np.empty((len(self.scale), len(a)))
        # A few features at a time stay in the cache.
        for part in chunks(len(features), TILE):
            np.multiply(g[self.dose_index[part]], self.scale[part, None], out=features[part])
            features[part] *= k[self.unit_index[part]]
        return features.T


def _evaluate(factors: tuple[Factor, ...], inputs: FloatArray) -> FloatArray:
    # Column-major, so that picking columns copies whole runs of memory.
    basis, start = np.ones((len(inputs), 1 + sum(f.width for f in factors)), order="F"), 1
    for factor in factors:
        basis[:, start : start + factor.width] = factor(inputs)
        start += factor.width
    return basis


class _Side:
    """Collects the factors of one side, and tells which columns of its basis each one fills."""

    def __init__(self, inputs: FloatArray) -> None:
        self.inputs = inputs
        self.factors: list[Factor] = []

    def add(self, *factors: Factor) -> IntArray:
        start = 1 + sum(factor.width for factor in self.factors)
        self.factors.extend(factors)
        return start + np.arange(sum(factor.width for factor in factors))


@dataclass(frozen=True)
class _Block:
    name: str
    dose: IntArray
    unit: IntArray
    has_proxy: bool = False
    fixed: bool = False
    linear: bool = False


def build_dictionary(
    rows: Rows,
    proxies: FloatArray,
    proxy_name: str,
    screening: Screening,
    rng: np.random.Generator,
    straight: tuple[int, ...] = (),
) -> Dictionary:
    """Lay out the blocks, and scale each to a mean squared row norm of 1 on these rows.

    Args:
        straight: The proxies in which the bridge must be linear.
    """
    dose, unit = _Side(rows.a[:, None]), _Side(np.hstack([proxies, rows.x]))
    one, terms = np.arange(1), rows.treatment.terms()
    dose_terms = [(term, dose.add(_dose_factor(term, dose.inputs, rng))) for term in terms]
    mains = [_Block(t.name, columns, one, fixed=t.fixed) for t, columns in dose_terms if t.alone]
    linear_proxies, unit_mains, unit_products = _unit_terms(
        unit, proxies.shape[1], straight, screening, proxy_name, rng
    )
    blocks = [
        _Block("constant", one, one, fixed=True, linear=True),
        *(block for block in mains if block.fixed),
        _Block(proxy_name, one, linear_proxies, has_proxy=True, fixed=True),
        *(block for block in mains if not block.fixed),
        *unit_mains,
    ]
    blocks += [
        _Block(f"{term.name} x {b.name}", columns, b.unit, b.has_proxy)
        for term, columns in dose_terms
        if term.product
        for b in unit_products
    ]
    return _assemble([b for b in blocks if len(b.dose) and len(b.unit)], dose, unit)


def _dose_factor(term: DoseTerm, inputs: FloatArray, rng: np.random.Generator) -> Factor:
    if term.stretch is not None:
        plain = _dose_factor(replace(term, stretch=None), term.stretch(inputs), rng)
        return replace(plain, stretch=term.stretch)
    if term.basis == "indicator":
        return indicator_factor(inputs, int(term.size))
    if term.basis == "spike":
        return spike_factor(inputs, term.size)
    if term.basis == "rbf":
        return rbf_factor(inputs, np.arange(1), term.size, rng)
    return plain_factor(term.basis, inputs, np.arange(1))


def _unit_terms(
    side: _Side,
    proxy_count: int,
    straight: tuple[int, ...],
    screening: Screening,
    proxy_name: str,
    rng: np.random.Generator,
) -> tuple[IntArray, list[_Block], list[_Block]]:
    """The linear proxies, the other main effects, and the terms that enter products."""
    inputs, one = side.inputs, np.arange(1)
    proxies, chosen = np.arange(proxy_count), proxy_count + screening.selected
    others = np.setdiff1d(np.arange(proxy_count, inputs.shape[1]), chosen)
    bending = np.delete(proxies, straight)
    # A skewed proxy may track the confounder on another scale, which no prior should shrink away.
    linear_proxies = side.add(
        plain_factor("linear", inputs, proxies), *score_factors(inputs, bending)
    )
    covariates = _Block(
        "covariates", one, side.add(plain_factor("linear", inputs, chosen)), linear=True
    )
    bends = [replace(bend, columns=proxy_count + bend.columns) for bend in screening.bends]
    rest = side.add(plain_factor("linear", inputs, others), *bends)
    mains = [covariates, _Block("other covariates", one, rest, linear=True)]
    curves = [
        rbf_factor(inputs, np.array([column]), CURVE_LENGTH, rng, CURVE_FEATURES)
        for column in chosen
        if len(np.unique(inputs[:, column])) > 2
    ]
    mains.append(_Block("covariates (one curve each)", one, side.add(*curves)))
    joint = np.concatenate([bending, chosen])
    distance = np.sqrt(2 * inputs[:, joint].var(axis=0).sum() + 1e-9)
    joint_name = f"{proxy_name} and covariates" if len(chosen) else proxy_name
    joint_name = joint_name if len(bending) or not proxy_count else "covariates together"
    for name, length in UNIT_LENGTHS.items() if len(joint) else ():
        columns = side.add(rbf_factor(inputs, joint, length * distance, rng))
        mains.append(_Block(f"{joint_name} ({name} scale)", one, columns, len(bending) > 0))
    products = [_Block(proxy_name, one, linear_proxies, has_proxy=True), covariates, mains[-1]]
    return linear_proxies, mains, products


def _assemble(blocks: list[_Block], dose: _Side, unit: _Side) -> Dictionary:
    g = _evaluate(tuple(dose.factors), dose.inputs) ** 2
    k = _evaluate(tuple(unit.factors), unit.inputs) ** 2
    power = g.T @ k / len(g)
    independent = np.outer(g.mean(axis=0), k.mean(axis=0))
    dose_index, unit_index, scale = [], [], []
    for block in blocks:
        i, j = (index.ravel() for index in np.meshgrid(block.dose, block.unit, indexing="ij"))
        if block.dose[0] and block.unit[0]:
            share = independent[i, j] / (independent[i, j].sum() + 1e-300)
            order = np.argsort(-share.round(10), kind="stable")[:MOST_PRODUCT_FEATURES]
            keep = np.sort(order[: max(1, (share > NEGLIGIBLE).sum())])
            i, j = i[keep], j[keep]
        dose_index.append(i)
        unit_index.append(j)
        scale.append(np.full(len(i), max(power[i, j].sum(), 1e-6) ** -0.5))
    return Dictionary(
        dose_factors=tuple(dose.factors),
        unit_factors=tuple(unit.factors),
        dose_index=np.concatenate(dose_index),
        unit_index=np.concatenate(unit_index),
        scale=np.concatenate(scale),
        block=np.repeat(np.arange(len(blocks)), [len(index) for index in dose_index]),
        names=tuple(block.name for block in blocks),
        fixed=np.array([block.fixed for block in blocks]),
        has_dose=np.array([block.dose[0] > 0 for block in blocks]),
        has_proxy=np.array([block.has_proxy for block in blocks]),
        linear=np.array([block.linear for block in blocks]),
    )
